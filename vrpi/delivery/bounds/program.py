"""A linear program that grows by rows and columns, and is solved again from its last basis."""

from typing import Any

import numpy as np

from vrpi.engine.run import Run
from vrpi.model.validation import Floats


class Program:
    """Minimize costs · x, where x ≥ 0 and each row of A x is at least its floor."""

    def __init__(self) -> None:
        import highspy

        self._highs, self._optimal = highspy.Highs(), highspy.HighsModelStatus.kOptimal
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self.value, self.x, self.duals = 0.0, np.zeros(0), np.zeros(0)

    def add_rows(self, floors: Floats, matrix: Any = None) -> None:
        """Add rows. `matrix` has their entries in the columns so far, if there are any."""
        entries = _compressed(np.zeros((len(floors), 0)) if matrix is None else matrix)
        self._highs.addRows(len(floors), floors, np.full(len(floors), np.inf), *entries)
        self._highs.setOptionValue("simplex_strategy", 1)  # dual: the basis stays dual feasible

    def add_columns(self, costs: Floats, matrix: Any) -> None:
        """Add columns. `matrix` has their entries in the rows so far."""
        zeros = np.zeros(len(costs))
        self._highs.addCols(len(costs), costs, zeros, zeros + np.inf, *_compressed(matrix.T))
        self._highs.setOptionValue("simplex_strategy", 4)  # primal

    def solve(self, run: Run) -> bool:
        """Return whether the optimum was found in time, and if so set `value`, `x` and `duals`."""
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + run.remaining)
        self._highs.run()
        if self._highs.getModelStatus() != self._optimal:
            return False
        solution, self.value = self._highs.getSolution(), self._highs.getObjectiveValue()
        self.x, self.duals = np.array(solution.col_value), np.maximum(solution.row_dual, 0)
        return True


def _compressed(matrix: Any) -> tuple[Any, ...]:
    from scipy.sparse import csr_array

    rows = csr_array(matrix, dtype=float)
    return rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data
