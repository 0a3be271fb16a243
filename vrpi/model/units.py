"""Sizes that neither the user's unit nor an outlier can move.

People measure in grams or kilotons, and write 1e9 for "unlimited" and 1e12 for "forbidden". So a
solver takes its typical sizes from here, where a constant or a plain mean would mislead it.
"""

import math

import numpy as np

from vrpi.model.validation import Floats

GAP = 32  # values that are this many times above all smaller ones are of another kind
ORDINARY = (1.0, 1e4)  # the sizes for which the tolerances of LP solvers are made
CHUNK = 1 << 18  # values looked at together, so that a large matrix is never copied


def unit(size: float) -> float:
    """Return the unit in which `size` is ordinary. It is a power of two, so dividing is exact."""
    if size == 0 or ORDINARY[0] <= size <= ORDINARY[1]:
        return 1.0
    return math.ldexp(1.0, math.frexp(size)[1] - 8)


def jumps(values: Floats) -> list[float]:
    """Return, in rising order, the finite values that are `GAP` times above all smaller ones."""
    flat, present = np.ravel(values), np.zeros(2048, bool)
    for first in range(0, len(flat), CHUNK):  # note which binary exponents occur
        present[flat[first : first + CHUNK].view(np.int64) >> 52 & 2047] = True
    exponents = np.flatnonzero(present[1:-1]) - 1022  # less those of zero and infinity
    found = []
    for border in np.ldexp(1.0, exponents[1:][np.diff(exponents) >= math.log2(GAP)]):
        above = float(flat.min(where=flat >= border, initial=np.inf))
        if above > GAP * flat.max(where=flat < border, initial=0.0):
            found.append(above)
    return found


def typical(values: Floats) -> float:
    """Return the mean of the positive values, less the outliers: those above a jump, if few."""
    values = values[(values > 0) & (values < np.inf)]
    for jump in jumps(values):
        if 2 * np.count_nonzero(values < jump) >= len(values):
            return float(values[values < jump].mean())
    return float(values.mean()) if len(values) else 0.0


def lopsided(values: Floats) -> float:
    """Return the factor by which outliers raise the mean of the positive values; 1 without any."""
    return float(values[values > 0].mean()) / typical(values)


def prohibitive(cost: Floats, others: Floats | None = None) -> list[float]:
    """Return the jumps in a cost matrix from which on arcs are outliers.

    They may be most of the arcs, as when 1e12 stands for every missing road. So the test is that
    the cheaper arcs join half the nodes, which a few very short ones do not. On roads, `others` are
    the costs of the paths that are not the cheapest.
    """
    return [
        jump
        for jump in jumps(cost if others is None else np.append(cost, others))
        if _joins_half(cost < jump)
    ]


def _joins_half(arcs: np.ndarray) -> bool:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    return 2 * np.bincount(connected_components(csr_array(arcs))[1]).max() >= len(arcs)


def shown(value: float, decimals: int = 2) -> str:
    """Format an amount or a cost. One that is small in its unit keeps its leading digits."""
    return f"{value:.4g}" if 0 < abs(value) < 0.1 else f"{value:,.{decimals}f}"


def amount(value: float, unit: str) -> str:
    """Return a figure for a sentence."""
    return f"{shown(value, 1).removesuffix('.0')} {unit}".strip()
