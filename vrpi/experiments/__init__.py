"""Grids of solves: run in parallel, kept on disk as they finish, and compared."""

from vrpi.experiments.comparison import Comparison, compare
from vrpi.experiments.grids import load_runs, run_grid
from vrpi.experiments.tasks import Task, grid

__all__ = ["Comparison", "Task", "compare", "grid", "load_runs", "run_grid"]
