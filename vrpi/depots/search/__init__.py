"""Our searches. Start at `selective_routing.py` or `depot_game.py`."""
