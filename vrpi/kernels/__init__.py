"""Compiled pieces that several problem families share.

A kernel keeps its state in a named tuple of arrays and records, which Python allocates. It
allocates nothing itself, releases the GIL, and can stop and resume between any two iterations.
"""
