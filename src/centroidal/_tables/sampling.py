"""The rows by which a large table is judged."""

import numpy as np

# Weights are turned into no more repeats than this, unless there are more rows.
_MOST_REPEATS = 50_000


def sample_rows(n_rows: int, most: int) -> np.ndarray:
    """Return the positions of at most `most` rows, in order, and the same ones on every call."""
    if n_rows <= most:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, most, replace=False))


def repeated_rows(weights: np.ndarray, count: int | None = None) -> np.ndarray:
    """Return positions in order, each as often as its weight says.

    There are `count` of them, or by default enough for the lightest row to appear once.
    """
    if not len(weights):
        return np.arange(0)
    ends = np.cumsum(weights / weights.max())
    if count is None:
        n_wanted = ends[-1] / max(weights.min() / weights.max(), 1 / _MOST_REPEATS)
        count = max(len(weights), min(round(n_wanted), _MOST_REPEATS))
    return np.searchsorted(ends, (np.arange(count) + 0.5) / count * ends[-1])


def tested_rows(n_rows: int, weights: np.ndarray | None, most: int) -> tuple[np.ndarray, float]:
    """Return rows that stand for a table in a test, and the share of them that is evidence.

    Repeating a heavy row makes it count, but proves nothing more; the share is Kish's.
    """
    if weights is None or np.ptp(weights) == 0:
        return sample_rows(n_rows, most), 1.0
    rows = repeated_rows(weights, most)
    return rows, most / float(np.square(np.bincount(rows)).sum())
