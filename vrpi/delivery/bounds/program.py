"""A linear program that grows by rows and columns, and is solved again from its last basis."""

from typing import Any

import numpy as np

from vrpi.engine.run import Run
from vrpi.model.validation import Floats

DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4  # HiGHS's values of "simplex_strategy"
MIP_OPTIONS = {
    "mip_rel_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "simplex_strategy": DUAL_SIMPLEX,
}


class Program:
    """Minimize costs · x, where x ≥ 0 and each row of A x is at least its floor."""

    def __init__(self) -> None:
        import highspy

        self._highs, self._optimal = highspy.Highs(), highspy.HighsModelStatus.kOptimal
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self.value, self.x, self.duals = 0.0, np.zeros(0), np.zeros(0)
        self.reduced, self.width = np.zeros(0), 0  # the columns' reduced costs, and their number

    def add_rows(self, floors: Floats, matrix: Any = None) -> None:
        """Add rows. `matrix` has their entries in the columns so far, if there are any."""
        entries = _compressed(np.zeros((len(floors), 0)) if matrix is None else matrix)
        self._highs.addRows(len(floors), floors, np.full(len(floors), np.inf), *entries)
        self._highs.setOptionValue(
            "simplex_strategy", DUAL_SIMPLEX
        )  # the basis stays dual feasible

    def add_columns(self, costs: Floats, matrix: Any) -> None:
        """Add columns. `matrix` has their entries in the rows so far."""
        zeros = np.zeros(len(costs))
        self._highs.addCols(len(costs), costs, zeros, zeros + np.inf, *_compressed(matrix.T))
        self._highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)  # the basis stays feasible
        self.width += len(costs)

    def solve(self, run: Run) -> bool:
        """Return whether the optimum was found in time, and if so set `value`, `x` and `duals`."""
        if not self._run(run):
            return False
        solution, self.value = self._highs.getSolution(), self._highs.getObjectiveValue()
        self.x, self.duals = np.array(solution.col_value), np.maximum(solution.row_dual, 0)
        self.reduced = np.array(solution.col_dual)
        return True

    def value_with(self, floor: float, row: Floats, run: Run) -> float:
        """Return the value with one more row, or infinity. The last solution stands."""
        basis = self._highs.getBasis()
        self.add_rows(np.array([floor], float), row[None])
        value = self._highs.getObjectiveValue() if self._run(run) else np.inf
        self._highs.deleteRows(1, np.array([self._highs.getNumRow() - 1], np.int32))
        self._highs.setBasis(basis)
        return value

    def solve_integer(self, count: int, ceiling: float, run: Run) -> float:
        """Solve with integers for the first `count` variables, and return a bound on the optimum.

        It is ∞ if there is no solution, and −∞ if the solver did not finish. `x` is set only if
        the optimum is below `ceiling`.
        """
        import highspy

        highs, status = self._highs, highspy.HighsModelStatus
        highs.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
        for name, value in MIP_OPTIONS.items():
            highs.setOptionValue(name, value)
        if not self._run(run):
            return np.inf if highs.getModelStatus() == status.kInfeasible else -np.inf
        if highs.getObjectiveValue() < ceiling:
            self.x = np.array(highs.getSolution().col_value)
        return highs.getInfo().mip_dual_bound

    def _run(self, run: Run) -> bool:
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + run.remaining)
        self._highs.run()
        return self._highs.getModelStatus() == self._optimal


def _compressed(matrix: Any) -> tuple[Any, ...]:
    """Return a matrix as HiGHS takes it: the count of entries, row starts, columns and values."""
    from scipy.sparse import csr_array

    if isinstance(matrix, np.ndarray):  # for a small one, scipy's checks cost more than the LP
        row, column = np.nonzero(matrix)
        starts = np.searchsorted(row, np.arange(len(matrix))).astype(np.int32)
        return len(row), starts, column.astype(np.int32), matrix[row, column].astype(float)
    rows = csr_array(matrix, dtype=float)
    return rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data
