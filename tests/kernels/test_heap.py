import heapq

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vrpi.kernels.heap import pop, push


@given(st.lists(st.none() | st.integers(0, 9), max_size=60))
def test_pushes_and_pops_agree_with_heapq(steps):
    keys, items, size, reference = np.zeros(60), np.zeros(60, int), 0, []
    for item, key in enumerate(steps):
        if key is not None:
            size = push(keys, items, size, key, item)
            heapq.heappush(reference, key)
        elif reference:
            assert keys[0] == steps[items[0]] == heapq.heappop(reference)
            size = pop(keys, items, size)
        assert size == len(reference)
