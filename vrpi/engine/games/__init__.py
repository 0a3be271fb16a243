"""Protect, attack, reroute: what the games on depots and on roads, and `critical_roads`, share.

A *target* is a number that stands for a depot or for some roads, and a *loss* is a set of targets.
Every value here is a cost, so a problem that maximizes passes its objective negated.

- `pool.py` keeps the plans. A plan serves every loss that spares the targets which it uses.
- `attacks.py` finds the worst attack. One that misses a known plan cannot hurt.
- `protections.py` finds the best protection. One that misses the worst attack cannot help.

This is the backward sampling of Lozano and Smith (2017).
"""
