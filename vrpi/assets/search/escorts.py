"""After a change to the lead type's sequences, send the other types along anew.

All types serve a demand within one window, so a change to one type alone mostly makes it wait. A
like change to all works only while they travel in teams. Here the others are assigned afresh from
the time of the change on, which lets the search move between plans with different teams.
"""

import numpy as np

from vrpi.assets.schedule import link
from vrpi.assets.search.state import Chain
from vrpi.kernels.compiler import inline, step

LATENESS = 5.0  # what a unit of time late weighs, against one of travel


@step
def lead_alone(c: Chain) -> tuple[float, float]:
    """Return a bound on the objective from the lead type alone, and when it first differs."""
    lead, total, since = c.state.lead, 0.0, np.inf
    for start in range(c.starts[lead], c.starts[lead + 1]):
        place, d, time = start, c.after[lead, start], 0.0
        while d >= 0:
            time = max(time + c.table.travel[lead, place, d], c.earliest[d])
            if place != c.kept_before[lead, d]:
                since = min(since, time, c.kept_times[lead, d])
            total, place, d = total + time, d, c.after[lead, d]
    return total, since


@step
def escort(c: Chain, since: float) -> None:
    """Assign the other types to the demands from this time on, in the lead type's order."""
    lead, types = c.state.lead, len(c.starts) - 1
    for t in range(types):
        for start in range(c.starts[t], c.starts[t + 1]):
            c.tips[start], c.times[t, start] = start, 0.0
            if t != lead:
                _keep_until(c, t, start, since)
    for _ in range(len(c.table.order)):
        asset, time = -1, np.inf
        for start in range(c.starts[lead], c.starts[lead + 1]):
            d = c.after[lead, c.tips[start]]
            if d >= 0:
                arrival = _arrival(c, lead, start, d)
                if arrival < time:
                    asset, time = start, arrival
        d = c.after[lead, c.tips[asset]]
        for t in range(types):
            if c.before[t, d] < 0:
                _send(c, t, d, time)
            if t < lead:  # the lead type waits for those that serve before it
                time = max(time, c.times[t, d])
        c.tips[asset], c.times[lead, d] = d, time
        for t in range(types):
            earliest = time - c.table.rules.window if t < lead else time
            c.times[t, d] = max(c.times[t, d], earliest)


@inline
def _keep_until(c: Chain, t: int, start: int, since: float) -> None:
    place, d = start, c.after[t, start]
    while d >= 0 and c.kept_times[c.state.lead, d] < since:
        c.times[t, d] = c.kept_times[t, d]
        place, d = d, c.after[t, d]
    c.tips[start] = place
    while d >= 0:
        c.after[t, place] = c.before[t, d] = -1
        place, d = d, c.after[t, d]


@inline
def _arrival(c: Chain, t: int, start: int, d: int) -> float:
    return c.times[t, c.tips[start]] + c.table.travel[t, c.tips[start], d]


@inline
def _send(c: Chain, t: int, d: int, time: float) -> None:
    """Send the asset that is least late. Of those in time, the lead's companion or the nearest."""
    asset, best = -1, np.inf
    for start in range(c.starts[t], c.starts[t + 1]):
        place = c.tips[start]
        score = LATENESS * max(0.0, _arrival(c, t, start, d) - time)
        if place != c.before[c.state.lead, d]:
            score += c.table.travel[t, place, d]
        if score < best:
            asset, best = start, score
    c.times[t, d] = _arrival(c, t, asset, d)
    link(c.before, c.after, t, c.tips[asset], d)
    c.tips[asset] = d
