"""The means and shares that stand for each column, and those that set a cluster apart."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from centroidal._report import wording
from centroidal._report.result import Result
from centroidal._tables.describe.naming import spoken
from centroidal._tables.describe.profiles import CategoryProfile, NumberProfile, Profile
from centroidal._tables.roles.column import Column

MOST_CLUSTERS, MOST_COLUMNS = 1000, 50
_MOST_DESCRIBED_COLUMNS, _MOST_LEVELS = 25, 8
_LEAST_SHARE = 0.01
_YES, _NO = ("1", "true", "yes", "y"), ("0", "false", "no", "n")
_FLAG_LEVELS = list(map(set, zip(_YES, _NO, strict=True)))
_FEWEST_TRAITS, _MOST_TRAITS, _MOST_DESCRIBED_TRAITS = 3, 5, 3
# Smaller differences from the overall mean, in standard deviations, set no cluster apart.
_LEAST_EFFECT = 0.25


class Measure(NamedTuple):
    """A column's mean, or one level's share: as text for each cluster and, last, for all rows.

    `effects` are the clusters' distances from all rows, in standard deviations.
    """

    column: Column
    name: str
    texts: list[str]
    effects: np.ndarray
    is_one_of_several: bool = False

    def direction(self, cluster: int) -> str:
        """Say whether a cluster is "higher" or "lower" than all rows, or "similar"."""
        effect = self.effects[cluster]
        return "similar" if abs(effect) < _LEAST_EFFECT else "higher" if effect > 0 else "lower"


def shown_profiles(result: Result) -> list[Profile]:
    """Return the profiles that the page has room for, the most important first."""
    profiles = result.description.profiles
    clustered = [profile for profile in profiles if profile.column.is_clustered]
    shown = clustered[:MOST_COLUMNS]
    if any(profile.column.has_code_name for profile in shown):
        worded = [p for p in clustered[MOST_COLUMNS:] if not p.column.has_code_name]
        shown += worded[:_MOST_DESCRIBED_COLUMNS]
    return [*shown, *profiles[len(clustered) :][:_MOST_DESCRIBED_COLUMNS]]


def measures_of(result: Result) -> list[Measure]:
    """Return the measures of the shown columns."""
    return [m for profile in shown_profiles(result) for m in _column_measures(profile)]


def _column_measures(profile: Profile) -> Iterator[Measure]:
    name = profile.column.title
    if isinstance(profile, NumberProfile):
        yield _mean_measure(profile, name)
    elif profile.scores is not None:
        yield _top_steps_measure(profile, profile.scores.effects)
    else:
        yield from _share_measures(profile)


def _mean_measure(profile: NumberProfile, name: str) -> Measure:
    # Effects are measured with skew tamed, and must not contradict the plain mean beside them.
    agrees = np.sign(profile.mean[:-1] - profile.mean[-1]) == np.sign(profile.effects)
    texts = list(map(wording.ColumnFormat(profile).mean, profile.mean))
    if wording.is_flag(profile):
        texts = list(map(wording.share_of, profile.mean, profile.bases))
    return Measure(profile.column, name, texts, np.where(agrees, profile.effects, 0.0))


def _top_steps_measure(profile: CategoryProfile, effects: np.ndarray) -> Measure:
    """Return the share of a scale's highest steps, which are about half of all answers."""
    at_least = profile.shares[:, ::-1].cumsum(axis=1)[:, ::-1].clip(max=1)
    distances = np.nan_to_num(np.abs(at_least[-1] - 0.5))
    distances[0] = np.inf  # every answer reaches the lowest step
    step = int(distances.argmin())
    name, shares = f"{profile.column.title}: {profile.levels[step]}", at_least[:, step]
    if step < len(profile.levels) - 1:
        name += " or higher"
    agrees = np.sign(shares[:-1] - shares[-1]) == np.sign(effects)
    texts = list(map(wording.share_of, shares, profile.bases))
    return Measure(profile.column, name, texts, np.where(agrees, effects, 0.0))


def _share_measures(profile: CategoryProfile) -> Iterator[Measure]:
    is_visible = np.nan_to_num(profile.shares).max(axis=0) >= _LEAST_SHARE
    strongest = np.argsort(-np.abs(profile.effects).max(axis=0), kind="stable")
    levels = sorted(strongest[is_visible[strongest]][:_MOST_LEVELS])
    is_flag = {level.casefold() for level in profile.levels} in _FLAG_LEVELS
    if is_flag:
        levels = [at for at, level in enumerate(profile.levels) if level.casefold() in _YES]
    for at in levels:
        name = f"{profile.column.title}: {'yes' if is_flag else profile.levels[at]}"
        texts = list(map(wording.share_of, profile.shares[:, at], profile.bases))
        yield Measure(profile.column, name, texts, profile.effects[:, at], len(levels) > 1)


class Traits(NamedTuple):
    """What sets a cluster apart, in the clustered and the described columns."""

    clustered: list[Measure]
    described: list[Measure]


def traits_of(cluster: int, name: str, measures: Sequence[Measure]) -> Traits:
    """Pick at most one measure of each column, first of those in the cluster's `name`."""

    def rank(measure: Measure) -> tuple[bool, float]:
        words = spoken(measure.column.title)
        is_in_name = any(f" {words}{end}" in f" {name} " for end in ",: ")
        return not is_in_name, -abs(measure.effects[cluster])

    ranked = sorted(measures, key=rank)
    by_column: dict[str, Measure] = {}
    for measure in ranked:
        effect = measure.effects[cluster]
        if (effect if measure.is_one_of_several else abs(effect)) >= _LEAST_EFFECT:
            by_column.setdefault(measure.column.name, measure)
    clustered = [m for m in by_column.values() if m.column.is_clustered]
    # Beside numbered questions, columns such as age and income say who the rows are.
    worded = [m for m in clustered if not m.column.has_code_name][:_FEWEST_TRAITS]
    clustered = clustered[:_MOST_TRAITS]
    shown = {measure.column.name for measure in clustered}
    clustered += [measure for measure in worded if measure.column.name not in shown]
    # To be average in the columns that matter most also says who a cluster is.
    average = [m for m in measures if m.column.is_clustered and m.column.name not in by_column]
    average = [measure for measure in average if not measure.is_one_of_several]
    return Traits(
        clustered + average[: max(0, _FEWEST_TRAITS - len(clustered))],
        [m for m in by_column.values() if not m.column.is_clustered][:_MOST_DESCRIBED_TRAITS],
    )
