"""The compiled loop: ruin and recreate, and keep or undo the change."""

from vrpi.kernels.compiler import Record, by_reference, inline, kernel, step
from vrpi.kernels.cooling import allowance, cool, tick_in_cycles
from vrpi.kernels.rng import below, between, chance, uniform
from vrpi.kernels.ruin import LONGEST_STRING, order_queue, remove_strings
from vrpi.kernels.tours import EMPTY, any_visitor, commit, cut, keep_best, rollback
from vrpi.relief.search.insertion import ANY_ROUTE, FLOOR, NEED, WHOLE_UNITS, supply
from vrpi.relief.search.legs import close_gaps, improve_ways
from vrpi.relief.search.state import Chain
from vrpi.relief.search.totals import excess, lack, refresh, refresh_day, score_tours
from vrpi.relief.search.turns import any_empty_turn, close_empty_turns, exchange_trips

REMOVED = 8.0  # stops that a ruin takes on average
WHOLE_ROUTE = 0.05  # the chance that a ruin takes one
OPEN_ROUTE = 0.1  # the chance to begin with a new trip, even if its first stop does not pay
NEAR_RETRIED, FAR_RETRIED = 14, 3  # the most sites that go short and are tried again
BY_RATE = 0.5  # the chance to compare insertions by their gain for each unit, and not in all
ROUND_UP_LAST = 0.5  # the chance that units which round a need up wait for all the others
KNEE = 0.8  # of a cooling: where it reaches the mild temperature
ROUNDING = 1e-12  # by which two ways of adding up a route's time or risk may differ
# Where vehicles make several trips:
EXCHANGE = 0.2  # the chance that an iteration moves whole trips
REDIRECT = 0.15  # or else that it sends one trip to another part of the map
THRIFT = 0.7  # the chance that it first takes quick ways, and the deliveries that are quick
DEAREST_TIME = 2.5  # the highest price of time for that, in the plan's mean gain for its time


@kernel
def advance(chain: Chain, count: int) -> None:
    """Run `count` iterations. The first call completes the starting routes."""
    s = by_reference(chain)
    if not s.state.is_fresh:
        for vehicle in s.vehicles:
            refresh_day(s, vehicle)
        s.state.is_fresh = True
    if not s.state.is_built:
        _build(s)
    for _ in range(count):
        temperature, time_price = _schedule(s.settings, tick_in_cycles(s.clock, len(s.sites)))
        s.state.usual_time_price, s.state.by_rate = time_price, chance(s.rng, BY_RATE)
        s.state.time_price = max(time_price, _thrifty_price(s))
        if s.settings.has_days and chance(s.rng, EXCHANGE) and exchange_trips(s):
            _recreate(s, 0, False)
        elif s.settings.has_days and chance(s.rng, REDIRECT):
            _recreate(s, _redirect_trip(s), False)
        else:
            _recreate(s, _ruin(s), chance(s.rng, OPEN_ROUTE))
        worsening = _energy(s.trial, time_price) - _energy(s.kept, time_price)
        _finish(s, worsening < allowance(s.rng, temperature))


@inline
def _schedule(settings: Record, progress: float) -> tuple[float, float]:
    """Return the temperature, and the price of time.

    Most of a cooling decides who gets what. Its last part falls to the far smaller prices of cost.
    """
    if progress < KNEE:
        temperature = cool(settings.hot, settings.mild, progress / KNEE)
    else:
        temperature = cool(settings.mild, settings.cold, (progress - KNEE) / (1 - KNEE))
    return temperature, settings.time_price * min(temperature / settings.time_fades_below, 1.0)


@inline
def _thrifty_price(s: Chain) -> float:
    """Return a high price of time for the first part of an iteration, or 0.

    Without it, the first site in the queue, or a slow way that is a little safer, may take the time
    in which several other sites could be served.
    """
    if not (
        s.settings.has_days and s.settings.time_price and s.kept.time and chance(s.rng, THRIFT)
    ):
        return 0.0
    gained = s.kept.objective + s.settings.worth_of_floors - s.kept.shortfall
    return uniform(s.rng) * DEAREST_TIME * gained / s.kept.time


@inline
def _energy(score: Record, time_price: float) -> float:
    """Return what the annealing minimizes."""
    return score.shortfall + time_price * score.time - score.objective


@step
def _build(s: Chain) -> None:
    score_tours(s)
    _finish(s, True)
    sites = len(s.sites) - s.settings.depots
    for i in range(sites):
        s.queue[i] = s.settings.depots + i
    _recreate(s, sites, False)
    _finish(s, True)
    s.state.is_built = True


@step
def _ruin(s: Chain) -> int:
    """Remove stops. Queue their sites, with some others that go short, and return how many."""
    tours, rng, depots = s.tours, s.rng, s.settings.depots
    seed = between(rng, depots, len(s.sites) - 1)
    r = any_visitor(tours, seed, rng)
    if r >= 0 and chance(rng, WHOLE_ROUTE):
        cut(tours, r, 1, tours.routes[r].length - EMPTY)
    remove_strings(tours, seed, s.nearest, REMOVED, rng, LONGEST_STRING)
    for i in range(tours.counts.touched):
        close_gaps(s, tours.touched[i])
        improve_ways(s, tours.touched[i])

    s.state.mark += 1
    count = 0
    for i in range(tours.counts.removed):
        count = _enqueue(s, count, tours.removed[i].node)
    for i in range(tours.counts.touched):  # these routes now have room for their own sites
        for k in range(1, tours.routes[tours.touched[i]].length - 1):
            count = _enqueue(s, count, tours.stops[tours.touched[i], k].node)
    count = _enqueue(s, count, seed)
    enough = count + below(rng, NEAR_RETRIED + 1)
    for node in s.nearest[seed]:
        if count < enough:
            count = _enqueue(s, count, node)
    for _ in range(FAR_RETRIED):
        count = _enqueue(s, count, between(rng, depots, len(s.sites) - 1))
    return count


@step
def _redirect_trip(s: Chain) -> int:
    """Empty a random trip, and send it to a random site. Queue those nearby, and return how many.

    A ruin only frees time near its seed, so it seldom gives up one district for a better one.
    """
    tours, rng = s.tours, s.rng
    r = any_visitor(tours, between(rng, s.settings.depots, len(s.sites) - 1), rng)
    if r < 0:
        return _ruin(s)
    cut(tours, r, 1, tours.routes[r].length - EMPTY)
    close_gaps(s, r)
    _count_stock(s)
    seed = between(rng, s.settings.depots, len(s.sites) - 1)
    supply(s, seed, FLOOR if s.settings.has_floors else NEED, r)
    s.state.mark += 1
    count, enough = _enqueue(s, 0, seed), 2 * tours.counts.removed + below(rng, NEAR_RETRIED + 1)
    for node in s.nearest[seed]:
        if count < enough:
            count = _enqueue(s, count, node)
    return count


@inline
def _count_stock(s: Chain) -> None:
    for depot in range(len(s.stock)):
        s.stock_left[depot] = s.stock[depot]
    for r in range(s.tours.counts.span):
        s.stock_left[s.tours.routes[r].source] -= s.tours.routes[r].load


@inline
def _enqueue(s: Chain, count: int, node: int) -> int:
    """Queue a site if it goes short and is not yet queued, and return the queue's length."""
    if s.marks[node] == s.state.mark or lack(s, node) == 0:
        return count
    s.marks[node], s.queue[count] = s.state.mark, node
    return count + 1


@step
def _recreate(s: Chain, count: int, opens_route: bool) -> None:
    """Supply the queue, floors first, and score the result."""
    tours, has_floors = s.tours, s.settings.has_floors
    _count_stock(s)
    order_queue(s.queue, count, s.importance, s.remoteness, s.rng)
    idle = any_empty_turn(s) if count and opens_route else -1
    if idle >= 0:
        supply(s, s.queue[0], FLOOR if has_floors else NEED, idle)
    if s.state.time_price > s.state.usual_time_price:
        goal = WHOLE_UNITS if s.settings.unit else NEED
        for i in range(count):
            supply(s, s.queue[i], FLOOR if has_floors else goal, ANY_ROUTE)
        s.state.time_price = s.state.usual_time_price
    if has_floors:
        for _ in range(2):  # a new stop makes later ones less likely, which then need more
            for i in range(count):
                supply(s, s.queue[i], FLOOR, ANY_ROUTE)
    if s.settings.unit and chance(s.rng, ROUND_UP_LAST):
        for i in range(count):
            supply(s, s.queue[i], WHOLE_UNITS, ANY_ROUTE)
    for i in range(count):
        supply(s, s.queue[i], NEED, ANY_ROUTE)
    for i in range(tours.counts.touched):
        improve_ways(s, tours.touched[i])
        close_empty_turns(s, s.vehicles[tours.routes[tours.touched[i]].vehicle])
    score_tours(s)


@step
def _finish(s: Chain, is_accepted: bool) -> None:
    """Note the edited tours if they are the best, and keep or undo them."""
    tours, trial, best = s.tours, s.trial, s.best
    touched, is_valid = tours.counts.touched, True
    for i in range(touched):
        vehicle = s.vehicles[tours.routes[tours.touched[i]].vehicle]
        is_valid &= excess(s.kinds[vehicle.kind], vehicle.time, vehicle.loss) <= ROUNDING
    is_better = trial.objective > best.objective and trial.shortfall == best.shortfall
    if is_valid and (is_better or trial.shortfall < best.shortfall):
        tours.counts.span = max(tours.counts.span, s.settings.underway)  # empty, they still drive
        keep_best(tours)
        _copy(trial, best)
    if is_valid and is_accepted:
        commit(tours)
        _copy(trial, s.kept)
        return
    rollback(tours)
    for i in range(touched):
        s.turns[tours.routes[tours.touched[i]].turn] = tours.touched[i]
    for i in range(touched):  # the legs' numbers and the days' totals are not part of the tours
        refresh(s, tours.touched[i])


@inline
def _copy(score: Record, target: Record) -> None:
    target.objective, target.shortfall, target.time = score.objective, score.shortfall, score.time
