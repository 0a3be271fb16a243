"""The benchmark for routing under risk: its records, and the scoring of any method."""
