"""Our search for expected delivery. Start at `method.py`."""
