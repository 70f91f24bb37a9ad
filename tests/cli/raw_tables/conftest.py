import json

import polars as pl
import pytest

from centroidal._cli.main import main
from tests.data import DATA


@pytest.fixture
def analyze(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(table, *options):
        if isinstance(table, str):
            if not (table := DATA.parent / table).exists():
                pytest.skip("the shared cases are absent; see CENTROIDAL_DATA")
        else:
            pl.DataFrame(table).write_csv(table := "table.csv")
        assert main(["analyze", str(table), "--json", "--model", "model.json", *options]) == 0
        printed = capsys.readouterr()
        return json.loads(printed.out) | {"notes": printed.err}

    return run
