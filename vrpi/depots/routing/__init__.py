"""The methods for `SelectiveRouting`, which is also the lower level of the game."""
