"""Our proof of the optimum for expected delivery. Start at `method.py`."""
