"""Random networks: a general one, the designs that the papers describe, and regions of roads."""

from vrpi.generators.regions import random_region
from vrpi.generators.scattered import (
    bigdeli_network,
    hinrichsen_network,
    random_network,
    xu_network,
)

__all__ = ["bigdeli_network", "hinrichsen_network", "random_network", "random_region", "xu_network"]
