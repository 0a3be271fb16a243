"""The methods for `DepotGame`. A *pattern* is a set of lost depots."""
