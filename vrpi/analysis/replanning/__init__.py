"""Plan the rest of a day that has begun.

| File | Job |
| --- | --- |
| `replan.py` | The function, which reads its arguments and hands them to one of two families |
| `events.py` | When it is, and which vehicles were lost |
| `following.py`, `nodes.py` | Where a route has got to; and the nodes that are added there |
| `shipping.py`, `shipping_day.py` | For a `Delivery` or `Fulfillment`: the solves, and the day |
| `relief.py` | For a `Relief`: the problem of the rest of the day, and its start |
| `relief_day.py`, `relief_network.py` | Its vehicles and goods; and its network and scenarios |
| `relief_routes.py` | Its ways home, and the old routes around the closures |
"""
