"""The bridge to Pyomo: run a solver in ordinary units, and judge what it claims."""
