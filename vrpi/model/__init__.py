"""The data that everything shares: networks, plans, problems, results, and their validation."""
