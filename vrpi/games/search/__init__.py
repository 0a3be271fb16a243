"""Our search for `RoadGame`, on the engine in `engine/games`.

- `method.py` lets the defender and the attacker take turns.
- `cuts.py` proposes the attacks that cut sites off.
- `rerouting.py` answers a closure with a checked plan, and `mending.py` is its quick answer.
- `repairing.py` is the search of `best_repairs`, and `bundles.py` proposes its repairs.
"""
