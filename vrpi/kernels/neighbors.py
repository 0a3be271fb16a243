"""Candidate lists: for each node, the few others that a move is likely to join it to."""

import numpy as np

from vrpi.kernels.compiler import Array


def closest(weight: Array, depots: int, count: int) -> Array:
    """Return, for each node, the `count` other customers of least `weight`, best first."""
    size = len(weight)
    count = max(1, min(count, size - depots - 1))
    lists = np.zeros((size, count), np.int32)
    if size <= depots:  # there are no customers
        return lists
    for node in range(size):
        # Closed arcs become finite, so that they still come before the node itself.
        row = np.minimum(weight[node, depots:], np.finfo(float).max)
        if node >= depots:
            row[node - depots] = np.inf
        cutoff = np.partition(row, count - 1)[count - 1]
        kept = np.flatnonzero(row <= cutoff)
        lists[node] = depots + kept[np.argsort(row[kept], kind="stable")[:count]]
    return lists


def typical_arc(cost: Array, lists: Array, below: float) -> float:
    """Return the mean cost of the first five arcs in each list, leaving out those not `below`."""
    near = np.take_along_axis(cost, lists[:, :5], axis=1)
    mean = float(near[near < below].sum() / near.size)
    if mean:
        return mean
    # Prices are multiples of the result, so it must not be 0 even if those arcs are free.
    return float(cost.max(where=cost < below, initial=0.0)) or 1.0


def transposed(matrix: Array) -> Array:
    """Return the transpose laid out by rows, sharing memory if the matrix is symmetric."""
    return matrix if np.array_equal(matrix, matrix.T) else np.ascontiguousarray(matrix.T)
