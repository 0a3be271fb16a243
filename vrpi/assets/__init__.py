"""Sequential assets, and the game of delaying them. The model is our reconstruction."""
