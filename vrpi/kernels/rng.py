"""Random numbers from explicit state: SplitMix64 (Steele, Lea and Flood 2014)."""

import numpy as np

from vrpi.kernels.compiler import Array, inline, step

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
MIX_2 = np.uint64(0x94D049BB133111EB)


def new_rng(seed: int, chain: int = 0) -> Array:
    """Return the state of a generator, independent for each seed and chain."""
    return np.random.SeedSequence([seed, chain]).generate_state(1, np.uint64)


@step
def uniform(rng: Array) -> float:
    """Return a number in [0, 1)."""
    rng[0] += GOLDEN
    bits = rng[0]
    bits = (bits ^ (bits >> np.uint64(30))) * MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * MIX_2
    bits ^= bits >> np.uint64(31)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53  # a float holds 53 of the 64 bits


@inline
def below(rng: Array, limit: int) -> int:
    """Return one of 0, 1, ..., limit - 1."""
    return int(uniform(rng) * limit)


@inline
def between(rng: Array, low: int, high: int) -> int:
    """Return one of low, ..., high."""
    return low + below(rng, high - low + 1)


@inline
def one_of(rng: Array, items: Array) -> int:
    """Return one of `items`."""
    return items[below(rng, len(items))]


@inline
def chance(rng: Array, probability: float) -> bool:
    """Return True with the given probability."""
    return uniform(rng) < probability


@step
def shuffle(rng: Array, items: Array, count: int) -> None:
    """Put the first `count` items in random order, in place."""
    for i in range(1, count):
        j = below(rng, i + 1)
        items[i], items[j] = items[j], items[i]
