"""The methods of Sadati et al.: `milp`, `savings` and `vnd-tabu`; `see` and `sre`."""
