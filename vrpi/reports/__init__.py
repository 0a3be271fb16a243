"""What the notebooks use to compare with the papers, and what runs them as reports."""

from vrpi.reports.notebook import Report, published
from vrpi.reports.runner import run_reports
from vrpi.reports.tables import ERRATUM, SAME_DESIGN, verdict

__all__ = ["ERRATUM", "SAME_DESIGN", "Report", "published", "run_reports", "verdict"]
