"""The rows by which a large table is judged."""

import numpy as np


def sample_rows(n_rows: int, most: int) -> np.ndarray:
    """Return the positions of at most `most` rows, in order, and the same ones on every call."""
    if n_rows <= most:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, most, replace=False))
