"""A plan for one day of relief, against scenarios in which roads fail together."""
