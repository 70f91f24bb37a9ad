"""Whether new rows still look like those that a model was fitted to."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from centroidal._tables.wording import quoted

# The fitted rows are described by a sample of this many.
REFERENCE_ROWS = 2000
# Each test errs with this chance. With many rows that is not enough, so each has a least effect.
_SIGNIFICANCE = 0.025
_LEAST_EFFECT = 0.02
# A column has shifted if this share of its rows has crossed one of its quartiles.
_LEAST_SHIFT = 0.25
_FAR_QUANTILE = 0.95
# Gaps and levels are many, so their tests together err this many times less, and need this effect.
_STRICTER = 100
_LEAST_CHANGE = 0.05


@dataclass(frozen=True, eq=False)
class Drift:
    """How new rows differ from the fitted ones.

    Attributes
    ----------
    changed : bool
        Whether there are any `reasons`. A fresh sample of the same data seldom has one.
    reasons : tuple of str
        Each difference that chance cannot explain, as a phrase.
    shares : ndarray of shape (2, n_clusters)
        Each cluster's share of the rows, before and now.
    far : tuple of float
        The share of rows that are unusually far from their centre, before and now.
    out_of_range : dict of str to float
        For each column with many values far outside its fitted range, their share.
    unseen : dict of str to float
        For each column with categories that the fit never saw, their share.
    missing : dict of str to tuple of float
        For each column whose share of missing cells has changed, that share before and now.
    unlabelled : tuple of float
        The share of rows that get no label, before and now.
    levels : dict of str to dict
        For each category whose shares have changed, those of each level before and now.
    """

    changed: bool
    reasons: tuple[str, ...]
    shares: np.ndarray
    far: tuple[float, float]
    out_of_range: dict[str, float]
    unseen: dict[str, float]
    missing: dict[str, tuple[float, float]] = field(default_factory=dict)
    unlabelled: tuple[float, float] = (0.0, 0.0)
    levels: dict[str, dict[str, tuple[float, float]]] = field(default_factory=dict)


class Observed(NamedTuple):
    """Some rows: the labels and errors of those that get one, and what their columns hold.

    `unseen` and `missing` are shares of all the rows, and `levels` are counts.
    """

    labels: np.ndarray
    errors: np.ndarray
    numbers: dict[str, np.ndarray]
    unseen: dict[str, float]
    n_rows: int
    missing: dict[str, float]
    levels: dict[str, dict[str, int]]


def reference_of(seen: Observed, sizes: np.ndarray, were_fitted: bool) -> dict[str, Any]:
    """Describe a sample of rows in plain values. `sizes` are the clusters' rows in all."""
    # A fitted row has pulled its centre towards itself, which no new row does.
    counts = np.maximum(sizes[seen.labels], 2)
    errors = seen.errors * ((counts / (counts - 1)) ** 2 if were_fitted else 1)
    far = float(np.quantile(errors, _FAR_QUANTILE)) * (1 + 1e-9)
    columns = {}
    for name, values in seen.numbers.items():
        if len(values := np.sort(values[np.isfinite(values)]).astype(np.float64)):
            low, high = values[len(values) // 4], values[3 * len(values) // 4]
            shares = float((values < low).mean()), float((values > high).mean())
            columns[name] = [*values[[0, -1]].tolist(), float(low), float(high), *shares]
    return {
        "n_rows": len(errors),
        "sizes": sizes.tolist(),
        "far": [far, float((errors > far).mean())],
        "columns": columns,
        "n_all_rows": seen.n_rows,
        "missing": seen.missing,
        "levels": seen.levels,
    }


def _is_real(
    before: float, now: float, counts: tuple[int, int], n_tests: int, least: float
) -> bool:
    """Test two shares for a difference, on the scale on which their variance is constant."""
    if abs(now - before) <= least:
        return False
    # Anscombe's correction, without which a share of 0 in a few rows would look certain.
    one, other = (
        math.asin(math.sqrt((share * n + 3 / 8) / (n + 3 / 4)))
        for share, n in zip((before, now), counts, strict=True)
    )
    return (
        math.erfc(abs(one - other) * math.sqrt(2 / (1 / counts[0] + 1 / counts[1])))
        < _SIGNIFICANCE / n_tests
    )


def measure_drift(seen: Observed, reference: dict[str, Any]) -> Drift:
    """Compare new rows with a `reference_of` the fitted ones."""
    before = np.array(reference["sizes"], np.float64)
    counts, reasons = (reference["n_rows"], max(len(seen.labels), 1)), []
    shares = np.array(
        [before / before.sum(), np.bincount(seen.labels, minlength=len(before)) / counts[1]]
    )
    in_all = int(before.sum()), counts[1]
    moved = [
        at for at, (was, now) in enumerate(shares.T) if _is_real(was, now, in_all, len(before), 0.0)
    ]
    if moved and len(seen.labels) and np.abs(shares[1] - shares[0])[moved].sum() > _LEAST_EFFECT:
        at = max(moved, key=lambda at: abs(shares[1, at] - shares[0, at]))
        reasons.append(
            f"cluster {at} has {shares[1, at]:.0%} of the rows, and had {shares[0, at]:.0%}"
        )
    far = reference["far"][1], float((seen.errors > reference["far"][0]).sum() / counts[1])
    if far[1] > far[0] and _is_real(max(far[0], 1 / counts[0]), far[1], counts, 1, _LEAST_EFFECT):
        reasons.append(
            f"{far[1]:.0%} of the rows are far from any centre, against {far[0]:.0%} before"
        )
    out_of_range, n_columns = {}, 2 * len(seen.numbers)
    for name, (least, most, low, high, below, above) in reference["columns"].items():
        values = seen.numbers.get(name, np.empty(0))
        if not len(values := values[~np.isnan(values)]):
            continue
        margin, own = (most - least) / 2, (counts[0], len(values))
        share = float(((values < least - margin) | (values > most + margin)).mean())
        sides = {"lower": (below, (values < low).mean()), "higher": (above, (values > high).mean())}
        if share > max(_LEAST_EFFECT, 4 / counts[0]):
            out_of_range[name] = share
            reasons.insert(
                0,
                f"{quoted(name)} is far outside its fitted range of {least:.4g} to {most:.4g} "
                f"in {share:.0%} of the rows",
            )
        else:
            found = (
                word
                for word, (was, now) in sides.items()
                if now > was and _is_real(was, now, own, n_columns, _LEAST_SHIFT)
            )
            shifts = [f"{quoted(name)} is much {word} than before" for word in found]
            # At least this share of the fitted rows differed from any one value.
            varied = max(below + above, 0.25 if low < high else 0.0)
            if not np.ptp(values) and _is_real(
                varied, 0, own, _STRICTER * n_columns, _LEAST_CHANGE
            ):
                shifts = [f"{quoted(name)} is {values[0]:.4g} in every row that has it"]
            reasons[:0] = shifts
    unseen = {name: share for name, share in seen.unseen.items() if share}
    for name, share in unseen.items():
        if share > max(_LEAST_EFFECT, 4 / counts[0]):
            reasons.append(f"{quoted(name)} has new categories in {share:.0%} of the rows")
    missing, unlabelled, of_gaps = _gaps(seen, reference)
    levels, of_levels = _levels(seen, reference)
    reasons = [*of_gaps, *reasons, *of_levels]
    return Drift(
        bool(reasons),
        tuple(reasons),
        shares,
        far,
        out_of_range,
        unseen,
        missing,
        unlabelled,
        levels,
    )


def _gaps(
    seen: Observed, reference: dict[str, Any]
) -> tuple[dict[str, tuple[float, float]], tuple[float, float], list[str]]:
    """Return `Drift.missing`, `Drift.unlabelled`, and the reasons that they give."""
    counts = reference.get("n_all_rows", reference["n_rows"]), max(seen.n_rows, 1)
    unlabelled = 1 - reference["n_rows"] / counts[0], (seen.n_rows - len(seen.labels)) / counts[1]
    if "missing" not in reference:  # before format 4
        return {}, (math.nan, unlabelled[1]), []
    n_tests = _STRICTER * (len(seen.missing) + 1)
    missing = {
        name: (was, seen.missing[name])
        for name, was in reference["missing"].items()
        if name in seen.missing
        and _is_real(was, seen.missing[name], counts, n_tests, _LEAST_CHANGE)
    }
    reasons = [
        f"{quoted(name)} is missing in {now:.0%} of the rows, against {was:.0%} before"
        for name, (was, now) in sorted(missing.items(), key=lambda pair: pair[1][0] - pair[1][1])
    ]
    if _is_real(*unlabelled, counts, n_tests, _LEAST_CHANGE):
        was, now = unlabelled
        reasons.append(f"{now:.0%} of the rows get no label, against {was:.0%} before")
    return missing, unlabelled, reasons


def _levels(
    seen: Observed, reference: dict[str, Any]
) -> tuple[dict[str, dict[str, tuple[float, float]]], list[str]]:
    """Return `Drift.levels`, and a reason for each: the level that changed most."""
    n_tests, levels, reasons = _STRICTER * sum(map(len, seen.levels.values())), {}, []
    for name, before in reference.get("levels", {}).items():
        now = seen.levels.get(name, {})
        counts = sum(before.values()), sum(now.values())
        if not all(counts):
            continue
        shares = {own: (before[own] / counts[0], now.get(own, 0) / counts[1]) for own in before}
        moved = [own for own in shares if _is_real(*shares[own], counts, n_tests, _LEAST_CHANGE)]
        if moved:
            level = max(moved, key=lambda own: abs(shares[own][1] - shares[own][0]))
            levels[name] = shares
            reasons.append(
                f"{quoted(name)} is {quoted(level)} in {shares[level][1]:.0%} of the rows, "
                f"against {shares[level][0]:.0%} before"
            )
    return levels, reasons
