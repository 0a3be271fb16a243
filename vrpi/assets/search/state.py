"""The data of one chain of the search for `AssetRouting`."""

from typing import NamedTuple

import numpy as np

from vrpi.assets.schedule import Timetable
from vrpi.kernels.compiler import Array, Record, layout

STATE = layout(
    value=np.float64,
    best=np.float64,
    scale=np.float64,
    built=np.bool_,
    lead=np.int64,  # the type that the others most often wait for
)


class Chain(NamedTuple):
    """One chain. Its table has large finite times where there is no path."""

    table: Timetable
    state: Record
    clock: Record
    rng: Array
    starts: Array  # (types + 1,): type t's assets are the places from starts[t] to starts[t + 1]
    before: Array
    after: Array
    times: Array
    kept_before: Array
    kept_after: Array
    kept_times: Array
    best: Array
    earliest: Array  # (demands,): no schedule has the lead type serve sooner
    tips: Array  # (places,): scratch, for the place at which each asset stands
