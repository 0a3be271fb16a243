import pandas as pd
import pytest

import vrpi
from vrpi.model.account import Source


@pytest.mark.parametrize(
    "source",
    [
        Source("tiny.vrp", ("VRPLIB", "CVRP")),
        Source("job (copy).xlsx, sheet Nodes (2)", ("1,200 rows",)),
        Source("a survey"),
    ],
)
def test_a_source_survives_its_stored_form(source):
    assert Source.decode(source.encode()) == source


def test_a_sheet_is_unused_although_its_copy_was_read(tmp_path):
    nodes = pd.DataFrame({"name": ["Hub", "Birch"], "x": [0, 300], "y": [0, 400], "demand": [0, 5]})
    with pd.ExcelWriter(tmp_path / "job.xlsx") as writer:
        for title in ("Nodes", "Nodes (2)"):
            nodes.to_excel(writer, sheet_name=title, index=False)
    with pytest.warns(UserWarning, match="sheet Nodes is not used"):
        network = vrpi.load(tmp_path / "job.xlsx", layer="Nodes (2)", capacity=10)
    assert network.account.unused == ("job.xlsx, sheet Nodes",)
