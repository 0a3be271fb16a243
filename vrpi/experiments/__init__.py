"""Grids of solves: run in parallel, kept on disk as they finish, and returned as a DataFrame."""

from vrpi.experiments.grids import load_runs, run_grid
from vrpi.experiments.tasks import Task, grid

__all__ = ["Task", "grid", "load_runs", "run_grid"]
