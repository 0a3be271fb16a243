"""Games on roads. Their methods are composed of the solves of a routing problem."""
