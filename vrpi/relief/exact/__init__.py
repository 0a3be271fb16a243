"""The model over routes, and the proof for small cases."""
