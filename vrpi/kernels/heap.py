"""A binary heap in two arrays: the first `size` of `keys`, least first, and an item for each."""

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
    while 2 * i + 1 < size:
        child = 2 * i + 1 + (2 * i + 2 < size and keys[2 * i + 2] < keys[2 * i + 1])
        if keys[child] >= keys[size]:
            break
        keys[i], items[i], i = keys[child], items[child], child
    keys[i], items[i] = keys[size], items[size]
    return size
