"""The delay game: which sites to delay, against the best reply of the router."""
