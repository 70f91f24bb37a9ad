"""Tables as people download them, against another reader's rows and columns."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import arff

from centroidal._tables.files.typed import typed_frame
from tests.data import public_file
from tests.tables.files.reading import read_features


def _eurostat(path):
    text = pd.read_csv(path, sep="\t", dtype=str, index_col=0)
    return text.apply(lambda cells: cells.str.extract("([0-9]+)")[0].astype(float)).reset_index()


# Each file's other reader, and the positions of the columns that are not measurements.
FILES = {
    "breast-cancer.data": (lambda path: pd.read_csv(path, header=None, na_values="?"), []),
    "countries.csv": (pd.read_csv, [0]),
    "credit-cards.csv": (pd.read_csv, [0, 18]),
    "eurostat.tsv": (_eurostat, [0]),
    "iris.dta": (pd.read_stata, [4]),
    "mall.csv": (pd.read_csv, [0, 1]),
    "marketing.csv": (lambda path: pd.read_csv(path, sep=";"), [0, 2, 3, 7]),
    "penguins.csv": (pd.read_csv, [0, 1, 6]),
    "seeds.txt": (lambda path: pd.DataFrame(np.loadtxt(path)), []),
    "us-arrests.csv": (pd.read_csv, [0]),
    "wholesale.csv": (pd.read_csv, [0]),
    "wine.arff": (lambda path: pd.DataFrame(arff.loadarff(path)[0]), [0]),
}


@pytest.mark.parametrize("name", FILES)
def test_every_number_is_read(name):
    path, (load, others) = public_file(f"tables/{name}"), FILES[name]
    expected, features = load(path), read_features(path)
    assert typed_frame(features.table).shape == expected.shape
    numbers = expected.drop(columns=expected.columns[others]).dropna().to_numpy(float)
    np.testing.assert_allclose(features.rows, numbers, rtol=1e-12)
