"""What follows every ruin and every splice: deliver what was removed, then polish the routes."""

from vrpi.delivery.search.assignment import choose_vehicles
from vrpi.delivery.search.balance import rebalance, touch_overloaded_partners
from vrpi.delivery.search.detours import (
    add_detour,
    avoid_closed_arcs,
    bypass,
    drop_detours,
    drop_unreachable_stops,
    take_shortcuts,
)
from vrpi.delivery.search.filling import choose_amounts, refill
from vrpi.delivery.search.floors import secure_floors
from vrpi.delivery.search.insertion import recreate
from vrpi.delivery.search.paths import fit_loads
from vrpi.delivery.search.sharing import share_overload
from vrpi.delivery.search.state import Search
from vrpi.delivery.search.totals import first_place, refresh
from vrpi.delivery.search.values import is_overloaded
from vrpi.kernels.compiler import inline
from vrpi.kernels.rng import between, chance
from vrpi.kernels.tours import EMPTY, cut

FORGET_DETOURS = 0.05  # the chance that an edited route drops all its detours
FORGET_DETOURS_IF_CLOSED = 0.5  # the same, in a network with closed arcs
KEEP_VEHICLES = 0.1  # the chance that an edit leaves its routes the vehicles that they have
# These two are divided by the number of nodes, so they matter in small problems.
LEAST_DETOUR = 2.0  # the least chance to look for a detour
LONG_DETOUR = 2.0  # the chance that it is a whole path, and not a single stop


@inline
def repair(s: Search) -> None:
    """Bring the edited routes' totals up to date, and deliver what was removed."""
    tours = s.tours
    forget = FORGET_DETOURS_IF_CLOSED if s.state.has_closed_arcs else FORGET_DETOURS
    for i in range(tours.counts.touched):
        r = tours.touched[i]
        if s.has.fleet:
            # A vehicle that starts at a customer may deliver there only before it leaves.
            k = tours.position[r, tours.stops[r, 0].node]
            if k > 1:
                cut(tours, r, k, 1)
        refresh(s, r)
        drop_detours(s, r, chance(s.rng, forget))
    if s.has.floors:
        secure_floors(s)
    if s.has.reward:
        refill(s)
    else:
        recreate(s)
    if s.has.fleet and len(s.graph.kinds) > 1 and not chance(s.rng, KEEP_VEHICLES):
        choose_vehicles(s)


@inline
def polish(s: Search, allowed: float) -> None:
    """Even out the loads, and revise the detours. The edit's value may rise by `allowed`."""
    tours, state, nodes = s.tours, s.state, len(s.owed)
    if s.has.only_arc_costs and state.has_shortcuts:
        for i in range(tours.counts.touched):
            take_shortcuts(s, tours.touched[i])
    if len(s.ways) and not s.has.reward:
        fit_loads(s)
    if state.split:
        if s.has.safe_sharing and state.faulty_routes:
            touch_overloaded_partners(s)
        for i in range(tours.counts.touched):
            r = tours.touched[i]
            if is_overloaded(tours.routes[r]):
                rebalance(s, r)
        if s.has.only_arc_costs and not s.has.reward:
            share_overload(s, allowed)
        if s.has.safe_sharing:
            share_overload(s, allowed)

    detour_chance = max(s.tuning.detour, LEAST_DETOUR / nodes)
    for i in range(tours.counts.touched):
        r = tours.touched[i]
        route = tours.routes[r]
        drop_detours(s, r, False)
        if route.closed:
            avoid_closed_arcs(s, r)
        if s.has.reward and route.closed:
            drop_unreachable_stops(s, r)
        if state.can_pass and route.length > EMPTY and chance(s.rng, detour_chance):
            k = between(s.rng, first_place(s, r), route.length - 1)
            if chance(s.rng, LONG_DETOUR / nodes):
                bypass(s, r, k)
            else:
                add_detour(s, r, k)
    if s.has.reward:
        choose_amounts(s)
