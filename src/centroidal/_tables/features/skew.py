"""Find the outliers and the skew of a column of numbers."""

import numpy as np

# A column is skewed above this skewness.
_SKEWED = 1.0
# The log scale brings it down to this one.
_EVEN_ENOUGH = 0.3
# The length of the low tail, over that from the quartile to the median, is 2 for normal values.
_LONG_LOW_TAIL = 1.5
# The scales of the asinh to try, gentlest first, as multiples of the median.
_ASINH_SCALES = (2.0, 1.0, 1 / 2, 1 / 4, 1 / 8)
# The share of rows at each end that may be outlying. A larger group is kept as it is.
OUTLYING_SHARE = 0.02
# In a small table that is hardly a row, so there this many rows beyond a wide gap may be too,
_FEW_ROWS = 5
# as long as they are no more than this share.
_FEW_ROWS_SHARE = 0.05


def _bulk(values: np.ndarray) -> tuple[float, float]:
    """Return the least and the greatest of the sorted values that cannot be outlying."""
    n_values = len(values)
    tail = int(OUTLYING_SHARE * n_values)
    few = min(_FEW_ROWS, max(int(_FEW_ROWS_SHARE * n_values), int(n_values >= 10)))
    low, high = values[tail], values[-1 - tail]
    for count in range(tail + 1, few + 1):
        if values[-count] - values[-1 - count] > values[-1 - count] - values[few] > 0:
            high = values[-1 - count]
        if values[count] - values[count - 1] > values[-1 - few] - values[count] > 0:
            low = values[count]
    return (float(low), float(high)) if low < high else (float(values[0]), float(values[-1]))


def fences(values: np.ndarray) -> tuple[float, float]:
    """Return the limits of sorted values: about 4 standard deviations, were they normal."""
    low, high = _bulk(values)
    margin = high / 2 - low / 2
    return low - margin, high + margin


def _skewness(values: np.ndarray) -> float:
    """Measure sorted values without their outlying ones, which no log scale would bring in."""
    winsorized = np.clip(values, *fences(values))
    unit = (winsorized - winsorized[0]) / ((winsorized[-1] - winsorized[0]) or 1.0)
    unit -= unit.mean()
    squares = unit * unit
    return float((squares * unit).mean() / (squares.mean() ** 1.5 or 1.0))


def _quantiles(values: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Do what `np.quantile` does, many times as fast, for sorted values."""
    return np.interp(np.multiply(shares, len(values) - 1), np.arange(len(values)), values)


def _is_skewed_beyond(values: np.ndarray, most_skewness: float) -> bool:
    """Say whether sorted values are skewed as amounts are: crowded at the low end.

    A small group far above the rest skews them too, but there a log would only hide the gap.
    """
    lowest, quartile, median = _quantiles(values, (OUTLYING_SHARE, 0.25, 0.5))
    is_crowded = quartile - lowest <= _LONG_LOW_TAIL * (median - quartile)
    return bool(is_crowded) and _skewness(values) > most_skewness


def is_skewed(values: np.ndarray) -> bool:
    """Say whether sorted values call for a log scale."""
    return (
        len(values) >= 20 and values[-1] != _bulk(values)[0] and _is_skewed_beyond(values, _SKEWED)
    )


def log_scale(values: np.ndarray) -> tuple[float, float]:
    """Return the origin and scale of the gentlest asinh that evens out sorted values, or zeros."""
    if not is_skewed(values):
        return 0.0, 0.0
    origin = _bulk(values)[0]
    median = float(np.median(values[values > origin])) - origin
    for share in _ASINH_SCALES:
        if not _is_skewed_beyond(np.arcsinh((values - origin) / (share * median)), _EVEN_ENOUGH):
            break
    return origin, share * median
