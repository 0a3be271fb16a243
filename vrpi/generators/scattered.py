"""Customers scattered over a square: in general, and as the papers describe."""

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.network import Network, check_size
from vrpi.model.validation import flag, integer, number

SAMPLES = 1000  # of the risks, among which `hinrichsen_network` chooses
MOST_DRAWS = 1_000_000  # in all; a large sample is close to its theory anyway


def random_network(
    customers: int,
    *,
    capacity: float = 100,
    vehicles: int | None = None,
    depots: int = 1,
    demand: tuple[int, int] = (1, 30),
    tightness: float | None = None,
    side: float = 100,
    seed: int = 0,
) -> Network:
    """Return customers scattered uniformly over a square, without risk.

    Parameters
    ----------
    customers
        The number of customers.
    capacity
        The most that one vehicle carries.
    vehicles
        The most vehicles that leave each depot; `None` is unlimited.
    depots
        The number of depots. One stands in the middle; several are scattered over the middle half.
    demand
        Demands are whole numbers drawn from this range, ends included.
    tightness
        The demands are then scaled so that their total is this fraction of the fleet's capacity,
        which needs `vehicles`. `None` leaves them as drawn.
    side
        The length of the square's side.
    seed
        The same seed gives the same network.

    Examples
    --------
    >>> network = vrpi.generators.random_network(20, vehicles=4, tightness=0.9)
    >>> network, round(network.demand.sum())
    (<Network random-20-0: 20 customers, 4 vehicles of capacity 100, no risk>, 360)
    """
    customers, depots = integer("customers", customers, low=1), integer("depots", depots, low=1)
    check_size(customers + depots)
    low = integer("the least demand", demand[0])
    high = integer("the largest demand", demand[1], low=low)
    side = number("side", side, above=True)
    generator = np.random.default_rng([integer("seed", seed), customers])
    points = generator.uniform(0, side, (customers, 2))
    demands = generator.integers(low, high + 1, customers)
    bases = (
        generator.uniform(side / 4, 3 * side / 4, (depots, 2)) if depots > 1 else [[side / 2] * 2]
    )
    network = Network(
        coords=np.vstack([bases, points]),
        demand=np.concatenate([np.zeros(depots), demands]),
        capacity=capacity,
        vehicles=vehicles,
        depots=depots,
        name=f"random-{customers}-{seed}",
    )
    if tightness is None:
        return network
    if not network.tightness:
        raise InputError("tightness needs a number of vehicles, and some demand to scale.")
    scale = number("tightness", tightness, above=True) / network.tightness
    return network.replace(demand=network.demand * scale)


def xu_network(
    customers: int,
    *,
    capacity: float = 50,
    vehicles: int = 4,
    demand: tuple[int, int] = (10, 30),
    risk: tuple[float, float] = (0.01, 0.05),
    tightness: float | None = None,
    seed: int = 0,
) -> Network:
    """Return an instance of Xu's design (chapter 6): a 200 × 200 square and rounded costs.

    Parameters
    ----------
    customers
        The number of customers.
    capacity, vehicles
        The most that one vehicle carries, and the number of vehicles.
    demand
        Demands are whole numbers drawn from this range, ends included.
    risk
        The range from which each arc's risk is drawn, the same in both directions.
    tightness
        The demands are scaled so that their total is this fraction of the fleet's capacity. `None`
        leaves them as drawn.
    seed
        The same seed gives the same network.

    Examples
    --------
    >>> vrpi.generators.xu_network(8, risk=(0.02, 0.02))
    <Network xu-8-0: 8 customers, 4 vehicles of capacity 50, risk up to 2.0%>
    """
    network = random_network(
        customers,
        capacity=capacity,
        vehicles=vehicles,
        demand=demand,
        tightness=tightness,
        side=200,
        seed=seed,
    )
    rounded = network.replace(cost=np.floor(network.cost + 0.5), name=f"xu-{customers}-{seed}")
    return rounded.with_uniform_risk(*risk, seed)


def hinrichsen_network(
    customers: int,
    *,
    vehicles: int,
    tightness: float,
    capacity: float = 10,
    risk: tuple[float, float] = (0.0, 0.0),
    seed: int = 0,
    literal: bool = False,
) -> Network:
    """Return an instance of Hinrichsen's small design (section 5.1), with exact distances.

    Parameters
    ----------
    customers
        The number of customers.
    vehicles
        The number of vehicles.
    tightness
        Demands are drawn from 2 to 10, and scaled so that their total is this fraction of the
        fleet's capacity.
    capacity
        The most that one vehicle carries.
    risk
        The range from which each arc's risk is drawn, the same in both directions.
    seed
        The same seed gives the same places and proportions for every fleet, tightness and risk.
    literal
        Sample the risks as section 5.1.1 and Appendix A do: afresh for each size and range, with
        a mean and a deviation close to the uniform distribution's. Otherwise every range scales
        one plain sample, so that an arc that is safe in one instance is safe in all.

    Examples
    --------
    >>> network = vrpi.generators.hinrichsen_network(6, vehicles=3, tightness=0.8)
    >>> network, round(network.demand.sum())
    (<Network hinrichsen-6-0: 6 customers, 3 vehicles of capacity 10, no risk>, 24)
    """
    network = random_network(
        customers,
        capacity=capacity,
        vehicles=vehicles,
        demand=(2, 10),
        tightness=tightness,
        side=200,
        seed=seed,
    )
    network = network.replace(name=f"hinrichsen-{customers}-{seed}").with_uniform_risk(*risk, seed)
    if not flag("literal", literal):
        return network
    return network.replace(risk=_matched_risks(network.size, *risk, int(seed)))


def _matched_risks(size: int, low: float, high: float, seed: int) -> np.ndarray:
    """Return the symmetric uniform sample, of many, whose mean and deviation are most typical."""
    generator = np.random.default_rng([seed, size, round(low * 1e9), round(high * 1e9)])
    arcs = np.triu_indices(size, 1)
    count = min(SAMPLES, max(1, MOST_DRAWS // len(arcs[0])))
    samples = generator.random((count, len(arcs[0])))
    errors = np.hypot(samples.mean(axis=1) - 1 / 2, samples.std(axis=1) - 12**-0.5)
    risks = np.zeros((size, size))
    risks[arcs] = low + (high - low) * samples[errors.argmin()]
    return risks + risks.T


def bigdeli_network(customers: int, vehicles: int, *, seed: int = 0) -> Network:
    """Return an instance of Bigdeli's design (Table 12), whose fleet is 98% full.

    The square is 100 × 100, demands are from 20 to 50, and risks from 0.01 to 0.1.

    Parameters
    ----------
    customers
        The number of customers.
    vehicles
        The number of vehicles. Their capacity follows from the total demand.
    seed
        The same seed gives the same network.

    Examples
    --------
    >>> network = vrpi.generators.bigdeli_network(20, vehicles=3)
    >>> network.customers, network.vehicles, round(network.tightness, 2)
    (20, 3, 0.98)
    """
    network = random_network(customers, vehicles=vehicles, demand=(20, 50), seed=seed)
    depot = np.random.default_rng([seed, 0]).uniform(0, 100, (1, 2))
    return network.replace(
        coords=np.vstack([depot, np.asarray(network.coords)[1:]]),
        capacity=np.ceil(1.02 * network.demand.sum() / vehicles),
        name=f"bigdeli-{customers}-{seed}",
    ).with_uniform_risk(0.01, 0.1, seed)
