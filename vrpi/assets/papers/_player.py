"""The options on routing that the paper's methods share, and what `literal` makes of them."""

import math

from vrpi.assets.interdictor import Interdictor, Sites, rounded
from vrpi.assets.problem import DelayGame
from vrpi.engine.run import Run
from vrpi.model.validation import flag, number

PAPER_SECONDS = 1800.0  # for each routing problem, in section 3.4.2


class LiteralInterdictor(Interdictor):
    """Of equally good sets it keeps the largest, since the paper's methods use every action."""

    def _merit(self, sites: Sites) -> tuple[float, ...]:
        reply = self.replies[sites]
        return reply.proven, float(rounded(reply.value)), len(sites)


def allows_revisits(revisits: bool | None, literal: bool) -> bool:
    """Return `revisits` if it is given, and else forbid them only under `literal`."""
    literal = flag("literal", literal)
    return not literal if revisits is None else flag("revisits", revisits)


def paper_player(
    game: DelayGame,
    run: Run,
    routing: str,
    revisits: bool | None,
    routing_time_limit: float | None,
    literal: bool,
) -> Interdictor:
    """Return the interdictor for these options. One that is given wins over `literal`."""
    revisits = allows_revisits(revisits, literal)
    seconds = PAPER_SECONDS if literal and routing != "search" else math.inf
    if routing_time_limit is not None:
        seconds = number("routing_time_limit", routing_time_limit, above=True)
    return (LiteralInterdictor if literal else Interdictor)(game, run, routing, revisits, seconds)
