"""Our matrix product against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from centroidal._engine.data.products import lower_gram, product

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("shape", [(1, 1, 1), (7, 13, 32), (101, 40, 37)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_any_shape(rng, shape, dtype):
    left, right = rng.normal(size=shape[:2]), rng.normal(size=shape[1:])
    assert_allclose(product(left, right, dtype), left @ right, atol=200 * np.finfo(dtype).eps)


@pytest.mark.parametrize("n_rows", [1, 48, 101])
def test_the_lower_triangle_of_all_products(rng, n_rows):
    rows = rng.normal(size=(n_rows, 30))
    assert_allclose(np.tril(lower_gram(rows)), np.tril(rows @ rows.T), atol=1e-13)
