"""A binary heap in two arrays: the first `size` of `keys`, least first, and an item for each."""

import numpy as np

from vrpi.kernels.compiler import Array, inline


@inline
def push(keys: Array, items: Array, size: int, key: float, item: int) -> int:
    """Add an item, and return the new size."""
    i = size
    while i and keys[(i - 1) // 2] > key:
        keys[i], items[i] = keys[(i - 1) // 2], items[(i - 1) // 2]
        i = (i - 1) // 2
    keys[i], items[i] = key, item
    return size + 1


@inline
def pop(keys: Array, items: Array, size: int) -> int:
    """Remove `items[0]`, and return the new size."""
    size, i = size - 1, 0
    last_key, last_item = keys[size], items[size]
    while 2 * i + 1 < size:
        # Unsigned indices spare the test for a negative one, which takes a tenth of the time.
        # A missing right child reads as the last key, which ends the descent as it should.
        child = 2 * i + 1 + (keys[np.uintp(2 * i + 2)] < keys[np.uintp(2 * i + 1)])
        child_key = keys[np.uintp(child)]
        if child_key >= last_key:
            break
        keys[i], items[i], i = child_key, items[np.uintp(child)], child
    keys[i], items[i] = last_key, last_item
    return size
