"""What the notebooks use to compare with the papers, and what runs them as reports."""

from vrpi.reports.notebook import Report, published
from vrpi.reports.runner import run_reports
from vrpi.reports.verdicts import (
    CLOSE,
    ERRATUM,
    NOT_COMPARABLE,
    OUR_METHOD,
    PAPERS_METHOD,
    SAME_DESIGN,
    comparison,
    reproduction,
    verdict,
)

__all__ = [
    "CLOSE",
    "ERRATUM",
    "NOT_COMPARABLE",
    "OUR_METHOD",
    "PAPERS_METHOD",
    "SAME_DESIGN",
    "Report",
    "comparison",
    "published",
    "reproduction",
    "run_reports",
    "verdict",
]
