"""The profile of a table's model with its variables down and its segments across."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from centroidal._models.model import FittedModel
from centroidal._models.refitting import segment_profile
from centroidal._tables.describe.naming import NO, YES
from centroidal._tables.wording import rounded

_N_TRAITS = 3


class Line(NamedTuple):
    """A column's mean, or one level's share, in each segment and last in all rows.

    `effects` are the segments' distances from all rows, in standard deviations.
    """

    column: str
    name: str
    values: np.ndarray
    effects: np.ndarray
    is_share: bool
    is_clustered: bool

    def text(self, at: int) -> str:
        """Return a value as a reader wants it."""
        value = self.values[at]
        return "\u2013" if np.isnan(value) else f"{value:.0%}" if self.is_share else rounded(value)


class Crosstab(NamedTuple):
    """The segments, each under the lowest of its `clusters`, and the lines that describe them."""

    clusters: list[int]
    names: list[str]
    counts: list[int]
    shares: np.ndarray
    lines: list[Line]

    def traits(self, at: int) -> list[Line]:
        """Return the lines of the few clustered columns in which a segment differs most."""

        def strength(line: Line) -> float:
            return float(line.effects[at] if line.is_share else abs(line.effects[at]))

        by_column: dict[str, Line] = {}
        for line in sorted(self.lines, key=strength, reverse=True):
            if line.is_clustered and len(by_column) < _N_TRAITS:
                by_column.setdefault(line.column, line)
        return list(by_column.values())

    def as_columns(self) -> dict[str, list[Any]]:
        """Return the table, whose first two rows are the segments' sizes and shares."""
        sizes = [[*self.counts, sum(self.counts)], [*self.shares, 1.0]]
        values = np.array([*sizes, *(line.values for line in self.lines)], float)
        table: dict[str, list[Any]] = {"variable": ["rows", "share", *(n.name for n in self.lines)]}
        for name, own in zip(self.names, values.T.tolist(), strict=False):
            table[f"{name} (segment)" if name in ("variable", "all rows") else name] = own
        return table | {"all rows": values[:, -1].tolist()}


def crosstab_of(model: FittedModel) -> Crosstab:
    """Return the cross table from the model alone."""
    try:
        profile, findings = model.attributes["profile_"], model.attributes["findings_"]
        if len(profile["cluster"]) != len(model.names):
            raise ValueError("centres were added or dropped, so the model's profile is out of date")
        profile = segment_profile(profile, model.names)
        lines = [line for entry in findings["columns"] for line in _lines(entry, profile, findings)]
        places = {name: at for at, name in enumerate(model.attributes["importance_"]["column"])}
        lines.sort(key=lambda line: places.get(line.column, len(places)))
        shares = np.array(profile["share"])
        return Crosstab(profile["cluster"], profile["name"], profile["size"], shares, lines)
    except (LookupError, TypeError, AttributeError):
        raise ValueError("the model's attributes are damaged, so it can only predict") from None


def _lines(entry: dict[str, Any], profile: dict[str, list[Any]], findings: Any) -> Iterator[Line]:
    name, levels = entry["name"], entry["levels"]
    details, overall = findings.get("details", {}).get(name, {}), findings.get("overall", {})
    title, is_clustered = details.get("label") or name, entry["role"] not in ("describe", "outcome")

    def values_of(key: str) -> np.ndarray:
        own = np.array(profile[key], float)
        shares = np.where(np.isnan(own), 0, profile["share"])
        # Before format 4, a model has only its clusters' figures.
        average = np.nan_to_num(own) @ shares / (shares.sum() or np.nan)
        return np.append(own, np.array(overall.get(key, average), float))

    def line(words: str, values: np.ndarray, spread: float, is_share: bool) -> Line:
        effects = np.nan_to_num((values[:-1] - values[-1]) / (spread or np.inf))
        return Line(name, words, values, effects, is_share, is_clustered)

    if entry["kind"] in ("number", "year") and f"{name} (mean)" in profile:
        yield line(title, values_of(f"{name} (mean)"), values_of(f"{name} (std)")[-1], False)
    is_flag = len(levels) == 2 and {level.casefold() for level in levels} <= YES | NO
    for level in levels:
        if f"{name} = {level}" in profile and not (is_flag and level.casefold() in NO):
            shares = values_of(f"{name} = {level}")
            spread = np.sqrt(max(shares[-1] * (1 - shares[-1]), 0))
            yield line(f"{title}: {'yes' if is_flag else level}", shares, spread, True)


def overall_outcomes(model: FittedModel) -> dict[str, tuple[str, float, bool]]:
    """Return, by title, each outcome's heading, its overall value, and whether it is a share."""
    outcomes, findings = model.attributes.get("outcomes_", {}), model.attributes["findings_"]
    titles = np.array(outcomes.get("outcome", ()))
    names = [entry["name"] for entry in findings["columns"] if entry["role"] == "outcome"]
    found = {}
    for title in dict.fromkeys(titles.tolist()):
        name = max((name for name in names if title.startswith(name)), key=len)
        values, bases = (
            np.array(outcomes[key], float)[titles == title] for key in ("value", "base")
        )
        key = f"{name} (mean)" if title == name else f"{name} = {title[len(name) + 2 :]}"
        overall = findings.get("overall", {}).get(key, np.nansum(values * bases) / bases.sum())
        label = findings["details"][name]["label"] or name
        found[title] = label + title.removeprefix(name), float(overall), title != name
    return found
