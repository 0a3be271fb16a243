"""Branch, cut and price on routes with their deliveries. docs/bounds.md explains the method."""
