"""An outcome by cluster, with its base and interval, and which clusters really differ."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from centroidal._tables.describe.naming import YES
from centroidal._tables.describe.profiles import CategoryProfile, NumberProfile, Profile

_MOST_LEVELS = 6
# The chance of any false difference, among all the clusters of one outcome.
_SIGNIFICANCE = 0.05
# On fewer rows, the test means little.
LEAST_BASE = 10


class Outcome(NamedTuple):
    """A mean, or one level's share, for each cluster and last for all rows, with 95% intervals.

    `differs` is 1 or -1 where a cluster is significantly above or below all other rows.
    """

    column: str
    level: str | None
    values: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    bases: np.ndarray
    differs: np.ndarray
    label: str = ""

    @property
    def title(self) -> str:
        """The column, and the level if there is one."""
        return self.column if self.level is None else f"{self.column}: {self.level}"

    @property
    def heading(self) -> str:
        """The `title`, with the column's label."""
        return self._replace(column=self.label or self.column).title


def outcomes_of(profile: Profile) -> list[Outcome]:
    """Return the mean of a number, or the shares of a category's main levels."""
    if isinstance(profile, CategoryProfile) and len(profile.levels) > _MOST_LEVELS:
        profile = profile.scores or profile  # a long scale is summed up by its mean step
    name, label, bases = profile.column.name, profile.column.label, profile.bases
    safe = np.where(bases > 0, bases, np.nan)
    if isinstance(profile, NumberProfile):
        from scipy.special import stdtrit

        errors = profile.std / np.sqrt(safe)
        margins = stdtrit(safe - 1, 0.975) * errors
        differs = _differs(profile.mean, np.maximum(profile.std, profile.std[-1]), safe, 1)
        lows, highs = profile.mean - margins, profile.mean + margins
        return [Outcome(name, None, profile.mean, lows, highs, bases, differs, label)]
    levels = list(range(min(len(profile.levels), _MOST_LEVELS)))
    if len(levels) == 2:  # the other level says the same
        levels = [next((at for at in levels if profile.levels[at].casefold() in YES), 1)]
    found, z = [], NormalDist().inv_cdf(0.975)
    for at in levels:
        shares, pull = profile.shares[:, at], z * z / safe
        # Wilson's interval, which holds near 0 and 1 too.
        middle = (shares + pull / 2) / (1 + pull)
        margins = z * np.sqrt((shares * (1 - shares) + pull / 4) / safe) / (1 + pull)
        spread = np.full(len(shares), (shares[-1] * (1 - shares[-1])) ** 0.5)
        differs = _differs(shares, spread, safe, len(levels))
        ends = middle - margins, middle + margins
        found.append(Outcome(name, profile.levels[at], shares, *ends, bases, differs, label))
    return found


def _differs(
    values: np.ndarray, spreads: np.ndarray, bases: np.ndarray, n_levels: int
) -> np.ndarray:
    limit = NormalDist().inv_cdf(1 - _SIGNIFICANCE / 2 / n_levels / (len(values) - 1))
    # A cluster is part of all rows, which narrows their difference.
    errors = spreads * np.sqrt(np.maximum(1 / bases - 1 / bases[-1], 0))
    differences = values - values[-1]
    is_real = (np.abs(differences) > limit * errors) & (errors > 0) & (bases >= LEAST_BASE)
    return np.where(is_real, np.sign(differences), 0).astype(int)
