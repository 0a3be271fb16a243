"""What any method runs on: its limits and progress, the bridge to Pyomo, and folders."""
