"""How one column becomes features: the numbers that are clustered."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from centroidal._tables.cells import MISSING, UNSEEN, level_codes, number_values

# A column is skewed above the first skewness, and the log scale brings it down to the second.
_SKEWED, _EVEN_ENOUGH = 1.0, 0.3
# The length of the low tail, over that from the quartile to the median, is 2 for normal values.
_LONG_LOW_TAIL = 1.5
# The bends of the log scale to try, gentlest first, as multiples of the median.
_BENDS = (2.0, 1.0, 1 / 2, 1 / 4, 1 / 8)
# The share of rows at each end that may be wild. A larger group is kept as it is.
_TAIL = 0.02
# In a small table that is hardly a row, so there a few rows beyond a wide gap may be wild too.
_FEW_ROWS, _FEW_ROWS_SHARE = 5, 0.05


@dataclass(frozen=True)
class NumberEncoder:
    """One feature from a number, or from the step of an ordered scale, counted from 1.

    The feature is ``(clip(bent, low, high) - offset) / scale``. `bent` is the value itself, or
    ``asinh((value - origin) / bend)`` if `bend` is above 0: a log scale that takes any value.
    """

    column: str
    low: float
    high: float
    offset: float
    scale: float
    origin: float = 0.0
    bend: float = 0.0
    levels: tuple[str, ...] = ()

    @property
    def features(self) -> list[str]:
        """The name of the feature."""
        return [self.column]

    def read(self, cells: pl.Series) -> np.ndarray:
        """Return the cells as numbers, with NaN for those that are missing or unreadable."""
        if not self.levels:
            return number_values(cells)
        codes = level_codes(cells, self.levels)
        return np.where(codes >= 0, codes + 1.0, np.nan)

    def bent(self, values: np.ndarray) -> np.ndarray:
        """Return the values on the log scale, if there is one."""
        with np.errstate(over="ignore"):
            return np.arcsinh((values - self.origin) / self.bend) if self.bend else values

    def standardised(self, values: np.ndarray) -> np.ndarray:
        """Return the feature for these values."""
        return (np.clip(self.bent(values), self.low, self.high) - self.offset) / self.scale

    def is_wild(self, values: np.ndarray) -> np.ndarray:
        """Say which values are so far out that they are clipped."""
        bent = self.bent(values)
        return (bent < self.low) | (bent > self.high)


@dataclass(frozen=True)
class CategoryEncoder:
    """One feature for each level: `height` in the rows that have it, and 0 in the others."""

    column: str
    levels: tuple[str, ...]
    height: float

    @property
    def features(self) -> list[str]:
        """The names of the features."""
        return [f"{self.column} = {level}" for level in self.levels]

    def indicators(self, cells: pl.Series) -> np.ndarray:
        """Return the features, all NaN for a cell that is missing or has an unseen level."""
        table = np.eye(len(self.levels)) * self.height
        # The negative codes pick the last rows.
        table = np.vstack([table, np.full((-min(MISSING, UNSEEN), len(table)), np.nan)])
        return table[level_codes(cells, self.levels)]


Encoder = NumberEncoder | CategoryEncoder


def fit_number(column: str, values: np.ndarray, levels: tuple[str, ...] = ()) -> NumberEncoder:
    """Return the encoder that gives these values, of which some may be NaN, a spread of 1.

    Shifting or stretching the values changes no feature.
    """
    values = np.sort(values[~np.isnan(values)])
    encoder = NumberEncoder(column, 0.0, 0.0, 0.0, 1.0, levels=levels)
    if not len(values):
        return encoder
    if levels:
        bent, low, high = values, 1.0, float(len(levels))
    else:
        encoder = _with_log_scale(encoder, values)
        bent = encoder.bent(values)
        low, high = _fences(bent)
    tamed = np.clip(bent, low, high)
    width = float(tamed[-1] - tamed[0]) or 1.0
    unit = (tamed - tamed[0]) / width  # so that huge and tiny values can be squared
    offset, scale = float(tamed[0] + width * unit.mean()), width * float(unit.std())
    return replace(encoder, low=low, high=high, offset=offset, scale=scale or 1.0)


def _bulk(values: np.ndarray) -> tuple[float, float]:
    """Return the least and the greatest of the sorted values that cannot be wild."""
    n_values = len(values)
    tail = int(_TAIL * n_values)
    few = min(_FEW_ROWS, max(int(_FEW_ROWS_SHARE * n_values), int(n_values >= 10)))
    low, high = values[tail], values[-1 - tail]
    for count in range(tail + 1, few + 1):
        if values[-count] - values[-1 - count] > values[-1 - count] - values[few] > 0:
            high = values[-1 - count]
        if values[count] - values[count - 1] > values[-1 - few] - values[count] > 0:
            low = values[count]
    return (float(low), float(high)) if low < high else (float(values[0]), float(values[-1]))


def _fences(values: np.ndarray) -> tuple[float, float]:
    """Return the limits of sorted values: about 4 standard deviations, were they normal."""
    low, high = _bulk(values)
    margin = high / 2 - low / 2
    return low - margin, high + margin


def _skewness(values: np.ndarray) -> float:
    """Measure sorted values without their wild ones, which no log scale would bring in."""
    tamed = np.clip(values, *_fences(values))
    unit = (tamed - tamed[0]) / ((tamed[-1] - tamed[0]) or 1.0)
    unit -= unit.mean()
    squares = unit * unit
    return float((squares * unit).mean() / (squares.mean() ** 1.5 or 1.0))


def _needs_bending(values: np.ndarray, most_skewness: float) -> bool:
    """Say whether sorted values are skewed as amounts are: crowded at the low end.

    A small group far above the rest skews them too, but there a log would only hide the gap.
    """
    lowest, quartile, median = np.quantile(values, [_TAIL, 0.25, 0.5])
    is_crowded = quartile - lowest <= _LONG_LOW_TAIL * (median - quartile)
    return bool(is_crowded) and _skewness(values) > most_skewness


def is_skewed(values: np.ndarray) -> bool:
    """Say whether sorted values call for a log scale."""
    return len(values) >= 20 and values[-1] != _bulk(values)[0] and _needs_bending(values, _SKEWED)


def _with_log_scale(encoder: NumberEncoder, values: np.ndarray) -> NumberEncoder:
    """Give skewed values the gentlest log scale that evens them out."""
    if not is_skewed(values):
        return encoder
    origin = _bulk(values)[0]
    median = float(np.median(values[values > origin])) - origin
    for share in _BENDS:
        encoder = replace(encoder, origin=origin, bend=share * median)
        if not _needs_bending(encoder.bent(values), _EVEN_ENOUGH):
            break
    return encoder
