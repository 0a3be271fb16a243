"""Our searches. Start at `asset_routing.py` or `delay_game.py`."""
