"""Our search for reliable routing. Start at `method.py`."""
