"""A description of clusters as tables of plain values, each a dictionary of columns."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from centroidal._tables.describe.description import Description, Example
from centroidal._tables.describe.profiles import CategoryProfile, NumberProfile

Columns = dict[str, list[Any]]


def profile_columns(description: Description) -> Columns:
    """Return one row for each cluster: its name, its size, and its statistics in every column."""
    sizes = description.sizes
    table: Columns = {
        "cluster": list(range(len(sizes))),
        "name": list(description.names),
        "size": sizes.tolist(),
        "share": (description.totals / description.totals.sum()).tolist(),
    }
    if (description.totals != sizes).any():
        table["total weight"] = description.totals.tolist()
    for variable in description.variable_profiles:
        if variable.details:
            table.setdefault(variable.name, list(variable.details))
    for profile in description.profiles:
        name = profile.column.name
        numbers = profile.scores if isinstance(profile, CategoryProfile) else profile
        if numbers is not None:
            table |= _statistics(numbers)
        if isinstance(profile, CategoryProfile):
            for level, shares in zip(profile.levels, profile.shares[:-1].T, strict=True):
                table[f"{name} = {level}"] = _plain(shares)
    return table


def overall_figures(description: Description) -> dict[str, float]:
    """Return the means, spreads and shares of `profile_columns` for all rows."""
    figures: dict[str, float] = {}
    for profile in description.profiles:
        name = profile.column.name
        if isinstance(profile, CategoryProfile):
            titles = (f"{name} = {level}" for level in profile.levels)
            figures |= dict(zip(titles, profile.shares[-1].tolist(), strict=True))
        elif profile.column.kind != "date":
            figures |= {f"{name} (mean)": profile.mean[-1], f"{name} (std)": profile.std[-1]}
    return {title: float(value) for title, value in figures.items()}


def _statistics(profile: NumberProfile) -> Columns:
    name = profile.column.name
    if profile.column.kind == "date":
        return {
            f"{name} (mean)": [date_text(seconds) for seconds in profile.mean[:-1]],
            f"{name} (median)": [date_text(seconds) for seconds in profile.median[:-1]],
        }
    statistics = {"mean": profile.mean, "median": profile.median, "std": profile.std}
    return {f"{name} ({word})": _plain(values[:-1]) for word, values in statistics.items()}


def date_text(seconds: float) -> str | None:
    """Return a date's statistic, in seconds since 1970, as 2024-01-31; None if there is none."""
    try:
        return (datetime(1970, 1, 1) + timedelta(seconds=float(seconds))).date().isoformat()
    except (ValueError, OverflowError):
        return None


def _plain(values: np.ndarray) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]


def rule_columns(description: Description) -> Columns:
    """Return one row for each rule."""
    rules = description.rules
    return {
        "cluster": [rule.cluster for rule in rules],
        "rule": [rule.text for rule in rules],
        "n_rows": [rule.n_rows for rule in rules],
        "precision": [rule.precision for rule in rules],
        "coverage": [rule.coverage for rule in rules],
    }


def example_columns(examples: tuple[tuple[Example, ...], ...]) -> Columns:
    """Return one row for each of the typical rows, or of the worst."""
    pairs = [(cluster, example) for cluster, own in enumerate(examples) for example in own]
    return {
        "cluster": [cluster for cluster, _ in pairs],
        "row": [example.row for _, example in pairs],
        "name": [example.name for _, example in pairs],
        "distance": [example.distance for _, example in pairs],
    }


def outcome_columns(description: Description) -> Columns:
    """Return one row for each cluster and outcome."""
    pairs = [(own, at) for own in description.outcomes for at in range(len(description.sizes))]
    numbers = {"value": "values", "low": "lows", "high": "highs", "base": "bases"}
    return {
        "outcome": [own.title for own, _ in pairs],
        "cluster": [at for _, at in pairs],
        **{
            name: _plain(np.array([getattr(own, field)[at] for own, at in pairs]))
            for name, field in numbers.items()
        },
        "differs": [("no", "higher", "lower")[own.differs[at]] for own, at in pairs],
    }
