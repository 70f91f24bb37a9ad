"""Our matrix product against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from centroidal._engine.data.products import product

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("shape", [(1, 1, 1), (7, 13, 32), (101, 40, 37)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_any_shape(rng, shape, dtype):
    left, right = rng.normal(size=shape[:2]), rng.normal(size=shape[1:])
    assert_allclose(product(left, right, dtype), left @ right, atol=200 * np.finfo(dtype).eps)
