"""Our proof of the optimum for reliable routing. Start at `method.py`."""
