"""One working day, planned by hand, for the tests of what drivers are given."""

from relief_cases import result_of

import vrpi
from vrpi import Route, Vehicle
from vrpi.model.account import Account
from vrpi.relief.so_far import SoFar

FORD, HILL, LANE, QUAY, CAUSEWAY = range(5)
HUB, BIRCH, ELM, FORK = range(4)
BEND = (34.85, -19.7)  # of the hill road
PLACES = [(34.8, -19.8), (34.9, -19.8), (34.9, -19.9), (34.8, -19.9)]
CONTACTS = {"Contact": {"Birch": "+258 84 000 0001", "Elm": "=1+1"}}
TRUCK = Vehicle(1000, name="truck", trips=3, reload_time=30, weight=12)
PICKUP = Vehicle(400, count=2, name="pickup", trips=2, reload_time=10, barred=["Quay"])


def district(*fleet, demand=(0, 1500, 700, 0), carried=CONTACTS, **arguments):
    """The ford to Birch bears 8 t, and the causeway to Elm is closed. A kilometer takes 2 min."""
    lengths = [10, 25, 5, 6, 12]
    roads = vrpi.Roads(
        [HUB, HUB, BIRCH, ELM, HUB],
        [BIRCH, BIRCH, ELM, FORK, ELM],
        cost=lengths,
        time=[2 * length for length in lengths],
        risk=[0, 0.1, 0, 0, 1],
        coords=PLACES,
        shapes=[None, [PLACES[HUB], BEND, PLACES[BIRCH]], None, None, None],
        geographic=True,
        names=["Ford", "Hill road", "Lane", "Quay", "Causeway"],
        max_weight=[8, *[float("nan")] * 4],
    )
    account = Account(units={"demand": "kg", "cost": "km", "time": "min"}, carried=carried)
    defaults = {"labels": ["Hub", "Birch", "Elm", "Fork"], "service": [0, 15, 15, 0]}
    fleet = fleet or (TRUCK, PICKUP)
    return roads.network(range(4), demand, fleet=fleet, account=account, **defaults | arguments)


def to_birch(amount, road=HILL, vehicle=0, driver=0):
    return Route([HUB, BIRCH, HUB], [0, amount, 0], [[road], [road]], vehicle, driver)


def morning(day_starts="06:00", **arguments):
    """The truck drives routes 1 and 3 over the hill, and the second pickup route 2."""
    to_elm = Route([HUB, ELM, HUB], [0, 400, 0], [[FORD, LANE], [LANE, FORD]], 1, 1)
    to_both = Route([HUB, BIRCH, ELM, HUB], [0, 500, 300, 0], [[HILL], [LANE], [LANE, HILL]], 0, 0)
    problem = vrpi.Relief(district(stock=5000, **arguments), day_starts=day_starts)
    return result_of(problem, to_birch(1000), to_elm, to_both)


def afternoon():
    """At 11:00 the ford closes. The truck is near the fork on its second trip, with 450 kg."""
    truck = Vehicle(1000, name="truck", trips=2, reload_time=30, start=FORK, underway=True)
    network = district(truck, demand=(0, 500, 300, 0), stock=2000)
    network = network.replace(roads=network.roads.close("Ford"))
    home = Route([FORK, HUB], [0, 0], [[QUAY, LANE, HILL]], 0, 0)
    so_far = SoFar(300, (0, 1000, 400, 0), (304,), (450,), (1,), (home,), (FORD,))
    goes_on = Route([FORK, ELM, HUB], [0, 300, 0], [[QUAY], [LANE, HILL]], 0, 0)
    problem = vrpi.Relief(network, day_starts="06:00", so_far=so_far)
    return result_of(problem, goes_on, to_birch(200))
