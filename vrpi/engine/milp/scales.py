"""Choose a unit for each variable and each row of a model, so that a solver sees ordinary numbers.

A solver's tolerances are absolute, and a model is in the user's units, from grams to kilotons. No
one unit would do for all of it, since one demand may be 10¹⁰ times another. Every unit here is a
power of two, so that nothing is rounded.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from scipy.sparse import csr_array

from vrpi.engine.milp.matrix import Matrix
from vrpi.engine.milp.verdicts import SLACK
from vrpi.model.errors import InputError
from vrpi.model.units import ORDINARY
from vrpi.model.validation import Floats

MAX_SPREAD = 1e6  # of a limit over what one step adds: beyond it, a step is within the tolerances
MAX_BIG_M = 1e10  # times the rest of its row; with a larger one, HiGHS may even crash
MAX_STEPS = 1e13  # that a row may ask for; a solver takes a much larger limit for infinite
NEGLIGIBLE = 1e-9  # solvers drop a smaller coefficient, with a warning
SMALL_SHARE = 0.01  # down to this size, a row of counts and shares is left as it is written
PASSES = 5  # in which a size may spread from one variable to the next


class Scaled(NamedTuple):
    """A matrix in ordinary numbers. Times its unit, a variable or a row is as in the model."""

    matrix: Matrix
    column_units: Floats
    row_units: Floats
    row_sizes: Floats  # in the model's units: what an error in each row is measured against


def declare_size(variables: Iterable[Any], size: float) -> None:
    """Say about how large these continuous variables get. Any others are judged by their rows."""
    for x in variables:
        model = x.model()
        if model.component("typical_size") is None:
            model.typical_size = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        model.typical_size[x] = float(size)


def scaled(model: Any, matrix: Matrix) -> Scaled:
    """Return the model's matrix in ordinary units."""
    declared = getattr(model, "typical_size", ComponentMap())
    sizes = np.array([declared.get(x, 0.0) for x in matrix.variables])
    is_declared = (sizes > 0) & ~matrix.is_integer
    entries = _without_huge_steps(matrix)
    sizes = _all_sizes(replace(matrix, entries=entries), np.where(is_declared, sizes, 0.0))
    column_units = np.where(is_declared | ~_is_ordinary(sizes), _units(sizes), 1.0)
    row_sizes, row_units = _row_scales(replace(matrix, entries=entries), sizes, column_units != 1)

    entries.data *= column_units[entries.indices] / row_units[_row_of_each_entry(entries)]
    entries.data[np.abs(entries.data) <= NEGLIGIBLE] = 0.0
    entries.eliminate_zeros()
    ordinary = replace(
        matrix,
        entries=entries,
        floors=matrix.floors / row_units,
        ceilings=matrix.ceilings / row_units,
        low=matrix.low / column_units,
        high=matrix.high / column_units,
        values=matrix.values / column_units,
        costs=matrix.costs * column_units,
    )
    return Scaled(ordinary, column_units, row_units, row_sizes)


def broken_rows(matrix: Matrix, row_sizes: Floats, point: Floats) -> list[Any]:
    """Return the constraints that a point misses by more than a solver's tolerances explain."""
    entries, sums = matrix.entries, matrix.entries @ point
    amounts = np.where(matrix.is_integer, 0.0, point)  # the whole numbers have no error
    sizes = np.maximum(
        row_sizes, _row_max(entries, np.abs(entries.data * amounts[entries.indices]))
    )
    excess = np.maximum(matrix.floors - sums, sums - matrix.ceilings)
    return [matrix.constraints[i] for i in np.flatnonzero(excess > SLACK * sizes)]


def _without_huge_steps(matrix: Matrix) -> Any:
    """Return a copy of the entries in which no whole step is far beyond the limit of its row.

    Where all terms of a row add up toward a limit, as costs do toward a budget, a step of twice the
    limit decides as much as any larger one. Beside that larger one, the others would be lost.
    """
    entries = matrix.entries.copy()
    row, data = _row_of_each_entry(entries), entries.data
    rising, falling = _row_max(entries, data > 0) > 0, _row_max(entries, data < 0) > 0
    adds_up = (rising != falling) & (_row_max(entries, matrix.low[entries.indices] < 0) == 0)
    smallest = -_row_max(entries, -np.abs(data), empty=-np.inf)
    largest_limit = np.maximum(_finite_size(matrix.floors), _finite_size(matrix.ceilings))
    most = np.where(largest_limit > 0, 2 * largest_limit, smallest)[row]
    can_be_cut = adds_up[row] & matrix.is_integer[entries.indices]
    entries.data = np.where(can_be_cut, np.clip(data, -most, most), data)
    return entries


def _all_sizes(matrix: Matrix, declared: Floats) -> Floats:
    """Complete the declared sizes: a variable's term is as large as the others in its rows."""
    widest = np.maximum(np.abs(matrix.low), np.abs(matrix.high))
    is_count_or_share = matrix.is_integer | (widest == 1) | (widest == 0)
    sizes = np.where((declared == 0) & is_count_or_share, 1.0, declared)
    entries, by_column = matrix.entries, matrix.entries.tocsc()
    limits = np.maximum(_finite_size(matrix.floors), _finite_size(matrix.ceilings))
    # In z ≥ c - M (1 - x), the big M is both a step and nearly the limit. What is left is c.
    steps = _row_max(entries, np.abs(entries.data) * matrix.is_integer[entries.indices])
    has_big_m = np.abs(limits - steps) < SMALL_SHARE * steps
    left_over = np.where(has_big_m, np.abs(limits - steps), 0.0)
    for _ in range(PASSES):
        if sizes.all():
            break
        terms = np.abs(entries.data) * sizes[entries.indices]
        continuous = _row_max(entries, terms * ~matrix.is_integer[entries.indices])
        known = np.maximum(continuous, np.where(has_big_m, left_over, np.maximum(steps, limits)))
        for j in np.flatnonzero(sizes == 0):
            column = slice(*by_column.indptr[j : j + 2])
            guesses = known[by_column.indices[column]] / np.abs(by_column.data[column])
            guesses = np.sort(guesses[guesses > 0])
            if len(guesses):  # the lower median, since a big M makes a guess too large
                sizes[j] = min(guesses[(len(guesses) - 1) // 2], widest[j])
    return np.where(sizes > 0, sizes, np.where(np.isfinite(widest), widest, 1.0))


def _row_scales(matrix: Matrix, sizes: Floats, is_rescaled: np.ndarray) -> tuple[Floats, Floats]:
    """Return for each row what an error in it is measured against, and its unit.

    The unit follows its smaller side, so that neither a big M nor a loose limit hides the rest.
    """
    entries = matrix.entries
    terms = entries.data * sizes[entries.indices]
    limits = np.nan_to_num([matrix.floors, matrix.ceilings], posinf=0.0, neginf=0.0)
    left = np.maximum(_row_max(entries, terms), -limits.min(axis=0))
    right = np.maximum(_row_max(entries, -terms), limits.max(axis=0))
    size = np.where((left > 0) & (right > 0), np.minimum(left, right), np.maximum(left, right))
    largest_term = _row_max(entries, np.abs(terms))
    largest_step = _row_max(entries, np.abs(terms) * matrix.is_integer[entries.indices])
    if len(too_wide := np.flatnonzero(largest_step > MAX_BIG_M * size)):
        row = too_wide[0]
        raise InputError(
            f"{matrix.constraints[row].name} has a coefficient of {largest_step[row]:g} beside "
            f"terms of about {size[row]:g}, which is too wide for a MILP solver. Lower it."
        )
    asked_for = np.maximum(limits[0], -limits[1])
    workable = np.maximum(size, np.maximum(largest_term / MAX_SPREAD, asked_for / MAX_STEPS))
    has_rescaled = _row_max(entries, is_rescaled[entries.indices]) > 0
    is_plain = ~has_rescaled & _is_ordinary(largest_term) & (workable >= SMALL_SHARE)
    units = np.where(is_plain | (workable == 0), 1.0, _units(workable))

    # A big M may stand on both sides, as in M (1 - x). So an error is measured against the
    # continuous terms or, in a row without any, against the smallest step.
    continuous = _row_max(entries, np.abs(terms) * ~matrix.is_integer[entries.indices])
    smallest = -_row_max(entries, -np.abs(terms), empty=-np.inf)
    finest = np.where(continuous > 0, continuous, smallest)
    return np.clip(finest, size / MAX_SPREAD, size), units


def _units(sizes: Floats) -> Floats:
    """Return the powers of two in which these sizes are between 128 and 256."""
    return np.ldexp(1.0, np.frexp(sizes)[1] - 8)


def _is_ordinary(sizes: Floats) -> np.ndarray:
    return (ORDINARY[0] <= sizes) & (sizes <= ORDINARY[1])


def _finite_size(limits: Floats) -> Floats:
    return np.where(np.isfinite(limits), np.abs(limits), 0.0)


def _row_of_each_entry(entries: csr_array) -> np.ndarray:
    return np.repeat(np.arange(entries.shape[0]), np.diff(entries.indptr))


def _row_max(entries: csr_array, values: np.ndarray, empty: float = 0.0) -> Floats:
    """Return for each row the largest of `empty` and the values of its entries."""
    largest = np.full(entries.shape[0], empty)
    np.maximum.at(largest, _row_of_each_entry(entries), values.astype(float))
    return largest
