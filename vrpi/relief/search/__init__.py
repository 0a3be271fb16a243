"""Our search for `Relief`: annealing fills a pool of routes, and the master chooses among them.

Roads that fail together do not multiply, so a path has no single risk. A *way* is a path between
two nodes with its risk in each scenario, and every move is priced scenario by scenario.

    method.py      the steps of a solve
    rounds.py      runs the chains, and between their rounds collects routes and finds new ways
    chain.py       lays a problem out as arrays
    plans.py       turns plans into tours, and back
    annealing.py   the compiled loop: ruin, recreate, and keep or undo
    insertion.py   where a site gains most, by which ways, and how much it is sent
    legs.py        the choice of a way for each leg of a route
    turns.py       moves whole trips within a day, and between vehicles
    state.py       a chain's arrays
    totals.py      the running totals of a route and of a day, and the value of a plan
    paths.py       which ways to look for
    labels.py      the compiled search for paths under scenarios
    store.py       the ways that were found
"""
