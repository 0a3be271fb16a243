"""The best amounts on fixed routes: a small generalized flow problem, by the simplex method."""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, step

EPSILON = 1e-11
GREEDY_PIVOTS = 60  # after these, Bland's rule rules out cycling


class Allocation(NamedTuple):
    """The input, output and workspace of `allocate`."""

    survival: Array  # (vehicles, customers), input: φ, or 0 where a vehicle cannot deliver
    expected: Array  # (vehicles, customers), output
    tableau: Array
    basis: Array
    columns: Array  # the vehicle and the customer of each column


def new_allocation(vehicles: int, customers: int) -> Allocation:
    """Allocate space for problems of up to this size."""
    rows, pairs = vehicles + customers, vehicles * customers
    return Allocation(
        survival=np.zeros((vehicles, customers)),
        expected=np.zeros((vehicles, customers)),
        tableau=np.zeros((rows + 1, pairs + rows + 1)),
        basis=np.zeros(rows, np.int64),
        columns=np.zeros((pairs, 2), np.int64),
    )


@step
def allocate(lp: Allocation, vehicles: int, demand: Array) -> float:
    """Maximize Σ φ·sent, with loads up to 1 and no receipt above `demand`.

    Returns an upper bound on the optimum that is computed from the dual prices, and so holds
    whatever rounding did to the tableau.
    """
    rows = len(demand) + vehicles
    pairs = _write_tableau(lp, vehicles, demand)
    rhs_column = pairs + rows
    for pivots in range(100 * rhs_column):
        column = _entering(lp.tableau[rows], rhs_column, pivots < GREEDY_PIVOTS)
        if column < 0 or not _pivot(lp, rows, rhs_column, column):
            break
    for row in range(rows):
        if lp.basis[row] < pairs:
            k, i = lp.columns[lp.basis[row], 0], lp.columns[lp.basis[row], 1]
            lp.expected[k, i] = max(0.0, lp.tableau[row, rhs_column]) * lp.survival[k, i]
    # Weak duality: any prices of the demands give a bound, if each vehicle's capacity is valued at
    # the most that it could earn after paying those prices.
    bound = 0.0
    for i in range(len(demand)):
        bound += demand[i] * max(0.0, lp.tableau[rows, pairs + i])
    for k in range(vehicles):
        vehicle_price = 0.0
        for i in range(len(demand)):
            if demand[i] > 0:
                price = max(0.0, lp.tableau[rows, pairs + i])
                vehicle_price = max(vehicle_price, lp.survival[k, i] * (1 - price))
        bound += vehicle_price
    return bound


@step
def _write_tableau(lp: Allocation, vehicles: int, demand: Array) -> int:
    """Write the tableau: a row a customer, a row a vehicle, then the objective."""
    n, pairs = len(demand), 0
    for k in range(vehicles):
        for i in range(n):
            lp.expected[k, i] = 0.0
            if lp.survival[k, i] > 0 and demand[i] > 0:
                lp.columns[pairs, 0], lp.columns[pairs, 1] = k, i
                pairs += 1
    rows, tableau = n + vehicles, lp.tableau
    for row in range(rows + 1):
        for column in range(pairs + rows + 1):
            tableau[row, column] = 0.0
    for column in range(pairs):
        k, i = lp.columns[column, 0], lp.columns[column, 1]
        tableau[i, column], tableau[n + k, column] = lp.survival[k, i], 1.0
        tableau[rows, column] = -lp.survival[k, i]
    for row in range(rows):
        lp.basis[row] = pairs + row
        tableau[row, pairs + row] = 1.0
        tableau[row, pairs + rows] = demand[row] if row < n else 1.0
    return pairs


@step
def _entering(reduced: Array, count: int, greedy: bool) -> int:
    """Return the most improving column, or by Bland's rule the first; -1 at the optimum."""
    choice, best = -1, -EPSILON
    for column in range(count):
        if reduced[column] < best:
            choice, best = column, reduced[column]
            if not greedy:
                break
    return choice


@step
def _pivot(lp: Allocation, rows: int, rhs_column: int, column: int) -> bool:
    """Bring a column into the basis by the ratio test. Return whether any row could leave."""
    tableau, leaving, least = lp.tableau, -1, np.inf
    for row in range(rows):
        if tableau[row, column] > 1e-9:
            ratio = max(0.0, tableau[row, rhs_column]) / tableau[row, column]
            if ratio < least or (ratio == least and lp.basis[row] < lp.basis[leaving]):
                leaving, least = row, ratio
    if leaving < 0:
        return False
    source, scale = tableau[leaving], 1 / tableau[leaving, column]
    for j in range(rhs_column + 1):
        source[j] *= scale
    for row in range(rows + 1):
        target, factor = tableau[row], tableau[row, column]
        if row != leaving and factor != 0:
            for j in range(rhs_column + 1):
                target[j] -= factor * source[j]
    lp.basis[leaving] = column
    return True
