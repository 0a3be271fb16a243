import io
import warnings
from pathlib import Path

import pandas as pd
import pytest

import vrpi


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Load tables that are given as text, or as a dict of sheets. A warning must be expected."""
    monkeypatch.chdir(tmp_path)

    def written(name, value):
        if isinstance(value, dict) and name != "columns":
            with pd.ExcelWriter(f"{name}.xlsx") as book:
                for title, text in value.items():
                    rows = pd.read_csv(io.StringIO(text), names=range(20), dtype=str)
                    rows.to_excel(book, sheet_name=title, header=False, index=False)
            return f"{name}.xlsx"
        if not isinstance(value, str) or "\n" not in value:
            return value
        Path(f"{name}.csv").write_text(value, "utf-8")
        return f"{name}.csv"

    def load(nodes, warns=None, **options):
        options = {name: written(name, value) for name, value in options.items()}
        caught = pytest.warns(match=warns) if warns else warnings.catch_warnings(action="error")
        with caught:
            return vrpi.load(written("nodes", nodes), **{"capacity": 10} | options)

    return load
