"""Numbers and verdicts in words, for the report and the terminal."""

import datetime as dt
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from centroidal._tables.describe.outcomes import LEAST_BASE, Outcome
from centroidal._tables.describe.profiles import NumberProfile
from centroidal._tables.fit.choice_of_k import STABLE

_SEPARATIONS = {
    "clear": "These are natural groups, with clear gaps between them",
    "overlapping": "These groups overlap, but are more distinct than in random data",
    "none": "No natural groups were found, so this only divides one large group",
}
_FAIRLY_STABLE = 0.6
_EPOCH = dt.datetime(1970, 1, 1)
NO_VALUE = "\u2013"


def percent(share: float, decimals: int = 0) -> str:
    """Return a share as a percentage that is never rounded to nothing or to everything."""
    if math.isnan(share):
        return NO_VALUE
    step = 10.0**-decimals
    if 0 < share < step / 200:
        return f"<{step:g}%"
    if 1 - step / 200 <= share < 1 - 1e-12:
        return f">{100 - step:g}%"
    return f"{share:z.{decimals}%}"


def share_of(share: float, base: float) -> str:
    """Return a share as a percentage, or as a count if it rests on a tiny base."""
    return f"{share * round(base):.0f} of {base:.0f}" if 0 < base < LEAST_BASE else percent(share)


def outcome_cells(outcome: Outcome, cluster: int) -> list[str]:
    """Return an outcome's value in a cluster, its interval, its base, and whether it differs."""
    value, low, high = (own[cluster] for own in (outcome.values, outcome.lows, outcome.highs))
    if not (base := outcome.bases[cluster]):
        return [NO_VALUE, NO_VALUE, "0", ""]
    resolution = 10 * float(outcome.highs[-1] - outcome.lows[-1])
    write = percent if outcome.level is not None else partial(number, resolution=resolution)
    verdict = (
        "too few rows" if base < LEAST_BASE else ("", "higher", "lower")[outcome.differs[cluster]]
    )
    interval = (
        NO_VALUE
        if math.isnan(low)
        else f"{write(max(low, 0) if outcome.level else low)} to {write(high)}"
    )
    return [
        share_of(value, base) if outcome.level else write(value),
        interval,
        f"{base:,.0f}",
        verdict,
    ]


def number(value: float, resolution: float) -> str:
    """Write `value` with the digits that show a hundredth of `resolution`."""
    if not 0 < resolution < math.inf:
        return f"{value:z,.12g}"
    decimals = 2 - math.floor(math.log10(resolution))
    if decimals > 9 or abs(value) >= 1e15:
        digits = decimals + math.floor(math.log10(max(abs(value), resolution)))
        return f"{value:z.{min(digits, 15)}e}"
    return f"{value:z,.{max(decimals, 0)}f}"


def is_flag(profile: NumberProfile) -> bool:
    """Say whether a column holds only 0 and 1, so that its mean is a share."""
    return profile.is_whole and (profile.minimum[-1], profile.maximum[-1]) == (0, 1)


class ColumnFormat:
    """Writes the values of one column: years and dates as such, numbers with useful digits."""

    def __init__(self, profile: NumberProfile) -> None:
        self._profile = profile
        means, spread = np.abs(profile.mean[np.isfinite(profile.mean)]), profile.std[-1]
        # A few huge values inflate the spread, and must not round the ordinary means to 0.
        means = means[means > 0]
        usual = np.quantile(means, 0.5, method="lower") if len(means) else 0.0
        is_constant = profile.minimum[-1] == profile.maximum[-1]
        self._resolution = (
            0.0 if is_constant else float(np.clip(3 * usual, spread / 100, 3 * spread))
        )

    def value(self, value: float) -> str:
        """Write a cell, a median or a quartile."""
        kind = self._profile.column.kind
        if not math.isfinite(value):
            return NO_VALUE
        if kind == "year":
            return f"{value:.0f}"
        if kind == "date" and -6e10 < value < 2.5e11:  # the years that Python can write
            days = (self._profile.maximum[-1] - self._profile.minimum[-1]) / 86_400
            text = (_EPOCH + dt.timedelta(seconds=float(value))).isoformat(" ", "minutes")
            return text[: len("2000-01") if days > 365 else len("2000-01-01") if days > 3 else None]
        if self._profile.is_whole and value == round(value) and abs(value) < 1e15:
            return f"{value:z,.0f}"
        return number(value, self._resolution)

    def mean(self, value: float) -> str:
        """Write a mean, which for a flag is a share."""
        if is_flag(self._profile):
            return percent(value)
        is_plain = self._profile.column.kind not in ("year", "date") and math.isfinite(value)
        return number(value, self._resolution) if is_plain else self.value(value)


def in_words(items: Sequence[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def stability_text(stability: float) -> str:
    """Grade the agreement between the clusters and those of resampled rows."""
    if math.isnan(stability):
        return "not measured"
    grade = "fairly stable" if stability >= _FAIRLY_STABLE else "unstable"
    return f"{'stable' if stability >= STABLE else grade} ({stability:.2f} out of 1)"


def separation_sentence(separation: str, stability: float | None = None) -> str:
    """Say whether the clusters are natural groups, and whether they survive resampling."""
    if stability is None or math.isnan(stability):
        return f"{_SEPARATIONS[separation]}."
    subject = "it is" if separation == "none" else "they are"
    resampled = f"when the rows are resampled, {subject} {stability_text(stability)}"
    return f"{_SEPARATIONS[separation]}; {resampled}."
