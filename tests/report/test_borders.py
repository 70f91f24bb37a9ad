import numpy as np
import pytest
from sklearn.cluster import KMeans

from centroidal._report.borders import measure_borders
from centroidal._report.result import ClusteredSample
from tests.data import blobs, col


@pytest.mark.parametrize("n_columns", [1, 2, 30])
def test_the_verdict_tells_gaps_from_cuts(n_columns):
    def verdict(rows, n_clusters):
        model = KMeans(n_clusters, random_state=0).fit(rows)
        sample = ClusteredSample(rows, model.labels_, model.cluster_centers_, [])
        return measure_borders(sample).verdict()

    line = np.eye(1, n_columns) * col(0, 1, 9)
    assert "clearly separated" in verdict(blobs(8 * line, 1000, 1), 3)
    assert "clusters touch" in verdict(blobs(4 * line[:2], 1000, 1), 2)
    assert "1 of the 3 clusters is well separated" in verdict(blobs(2 * line, 1000, 1), 3)
    assert "clusters overlap" in verdict(blobs(line[:1], 2000, 1), 2)
    assert "too small" in verdict(blobs(line[:1], 200, 1), 80)
    skewed = line[1] * np.exp(blobs([[0]], 4000, 1))
    assert "separated" not in verdict(skewed, 2)
