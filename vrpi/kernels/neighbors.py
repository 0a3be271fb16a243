"""Candidate lists: for each node, the few others that a move is likely to join it to."""

import numpy as np

from vrpi.kernels.compiler import Array

BLOCK = 128  # rows that are handled at once, so that a large matrix is never copied


def closest(weight: Array, depots: int, count: int) -> Array:
    """Return, for each node, the `count` other customers of least `weight`, best first."""
    size = len(weight)
    count = max(1, min(count, size - depots - 1))
    lists = np.zeros((size, count), np.int32)
    if size <= depots:  # there are no customers
        return lists
    for first in range(0, size, BLOCK):
        # Closed arcs become finite, so that they still come before the node itself.
        rows = np.minimum(weight[first : first + BLOCK, depots:], np.finfo(float).max)
        customers = np.arange(max(first, depots), first + len(rows))
        rows[customers - first, customers - depots] = np.inf
        # Sorting whole rows would be slow. So keep the `count` lightest, the first among equals.
        cutoff = np.partition(rows, count - 1)[:, count - 1, None]
        is_kept, is_tied = rows < cutoff, rows == cutoff
        is_kept |= is_tied & (is_tied.cumsum(axis=1) <= count - is_kept.sum(axis=1, keepdims=True))
        kept = np.nonzero(is_kept)[1].reshape(len(rows), count)
        order = np.argsort(np.take_along_axis(rows, kept, axis=1), kind="stable")
        lists[first : first + BLOCK] = depots + np.take_along_axis(kept, order, axis=1)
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
