"""The workflow, called from Python: it returns what it found, and prints nothing."""

import numpy as np
import polars as pl
import pytest

from centroidal._tables.files.options import ColumnChoice
from centroidal._workflow.fit import fit_file
from centroidal._workflow.monitor import Monitor
from centroidal._workflow.outputs import Outputs
from centroidal._workflow.predict import predict_file
from centroidal._workflow.request import Request
from centroidal._workflow.source import TableSource
from tests.data import blobs

ROWS = blobs([(0, 0), (40, 0)], 600, 1) * [1000, 1]


@pytest.mark.parametrize("memory", [None, 20_000])
def test_a_fit_and_its_prediction_agree_with_numpy(tmp_path, capsys, memory):
    pl.DataFrame(ROWS, schema=["x", "y"]).write_csv(tmp_path / "rows.csv")
    source, notices = TableSource(tmp_path / "rows.csv", memory=memory), []
    request = Request("kmeans", {"n_clusters": 2, "random_state": 0})
    outputs = Outputs(model=tmp_path / "model.json")
    found = fit_file(source, ColumnChoice(), request, outputs, monitor=Monitor(notices.append))
    np.testing.assert_allclose(
        sorted(found.centers.tolist()), [ROWS[:600].mean(axis=0), ROWS[600:].mean(axis=0)]
    )
    batches = list(predict_file(outputs.model, source, ColumnChoice(), Outputs()).batches())
    assert (len(batches) > 1) == (memory is not None)
    assert np.concatenate([batch.labels for batch in batches]).tolist() == found.labels.tolist()
    assert "--scale" in notices[0]
    assert capsys.readouterr() == ("", "")
