import numpy as np
import pytest

from centroidal._tables.files.options import ReadOptions
from centroidal._tables.files.writers.output import labelled_output
from tests.tables.files.reading import read_features


@pytest.fixture
def read(tmp_path):
    def read(content, choice=None, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_features(path, ReadOptions(**options), choice)

    return read


def relabel(source, target, labels=None):
    features = read_features(source)
    labels = [0] * len(features.rows) if labels is None else labels
    with labelled_output(target, max(labels) + 1, features.table.n_rows) as append:
        append(features, np.array(labels))
    return target
