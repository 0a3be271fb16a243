"""The methods of Bigdeli et al.: `milp`, `enumeration` and `annealing`."""
