"""The split-delivery format of the 12th DIMACS challenge: n Q, n demands, n + 1 points."""

from typing import Any

import numpy as np

from vrpi.io.text import Line
from vrpi.model.network import check_size


def read_dimacs(lines: list[Line]) -> dict[str, Any]:
    """Return the arguments of a `Network`."""
    head = lines[0]
    count, capacity = head.text.split()
    customers = head.whole(count, "the number of customers")
    check_size(customers + 1)
    words = [(line, word) for line in lines[1:] for word in line.text.split()]
    values = [
        line.value(word, "a demand" if i < customers else "a coordinate")
        for i, (line, word) in enumerate(words)
    ]
    expected = customers + 2 * (customers + 1)
    if len(values) != expected:
        short = len(values) < expected
        raise (lines[-1] if short else words[expected][0]).error(
            f"{customers} customers need {expected} numbers after the first line (the demands, "
            f"then x and y for the depot and each customer), but there are {len(values)}. "
            + ("The file may be truncated." if short else "Check the count on the first line.")
        )
    return {
        "coords": np.reshape(values[customers:], (-1, 2)),
        "demand": [0.0, *values[:customers]],
        "capacity": head.value(capacity, "the capacity"),
        "rounding": "nearest",
    }
