"""Selective multi-depot routing, and the game of protecting depots (Sadati et al. 2020)."""
