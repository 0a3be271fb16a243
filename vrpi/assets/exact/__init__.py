"""Our proofs of the optimum. Start at `asset_routing.py` or `delay_game.py`."""
