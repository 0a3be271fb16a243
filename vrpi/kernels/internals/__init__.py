"""All that vrpi takes from numba beyond its public interface. No other folder imports numba.

`pyproject.toml` caps numba's version for the sake of these files. If a new version breaks one of
them, `tests/kernels/test_internals.py` names the part.
"""
