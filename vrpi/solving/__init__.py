"""`solve`, the table of problems and methods, and users' own methods."""
