"""What keeps a model's clusters the same over time: their numbers and their names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import unit_rows
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.scan.nearest import nearest_centers
from centroidal._fit.refit import Refit, refit
from centroidal._methods.continuity import continued
from centroidal._models.model import FittedModel
from centroidal._plan.settings import KMeansSettings
from centroidal._tables.wording import listed

# The attributes that have a row for each cluster, or rows that each belong to one.
_TABLES = ("profile_", "rules_", "outcomes_")
_LISTS = ("keywords_", "typical_texts_")


def names_of(model: FittedModel) -> tuple[str, ...]:
    """Return the clusters' names, which are their numbers until they are given others."""
    return model.names or tuple(f"cluster {number}" for number in range(len(model.centers)))


def segments_of(names: Sequence[str]) -> np.ndarray:
    """Return, for each cluster, the lowest number of those that share its name."""
    firsts: dict[str, int] = {}
    return np.array([firsts.setdefault(name, number) for number, name in enumerate(names)])


def renamed(model: FittedModel, new_names: Mapping[Any, str]) -> FittedModel:
    """Return the model with new names, given by a cluster's number or its present name."""
    old = names_of(model)
    names = list(old)
    for key, name in new_names.items():
        numbers = [
            at for at, own in enumerate(old) if key in (at, own) and not isinstance(key, bool)
        ]
        if not numbers:
            raise ValueError(
                f"there is no cluster {key!r}; they are numbered from 0 to {len(old) - 1}"
            )
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"the name of cluster {key!r} must be text, not {name!r}")
        for number in numbers:
            names[number] = name.strip()
    return replace(model, names=tuple(names))


def inherited_names(old: FittedModel, former: np.ndarray, own: Sequence[str]) -> tuple[str, ...]:
    """Return the old names for the clusters that go on. A new one never joins an old segment."""
    names = [old.names[number] if number >= 0 else None for number in former.tolist()]
    return tuple(
        name or (f"{own[at]} (new)" if own[at] in old.names else own[at])
        for at, name in enumerate(names)
    )


def common_centers(model: FittedModel, other: FittedModel) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres of both models, in the space in which `other` was clustered."""
    if (model.preparation is None) != (other.preparation is None):
        raise ValueError("a model of a raw table cannot be matched with a model of numbers")
    if model.preparation is None or other.preparation is None:
        centers = model.unscaled_centers
        if model.columns and other.columns and sorted(model.columns) == sorted(other.columns):
            centers = centers[:, [model.columns.index(name) for name in other.columns]]
        elif (model.columns and other.columns) or centers.shape[1] != other.centers.shape[1]:
            raise ValueError("the two models were fitted to different columns")
        centers = other.clustered(centers.astype(np.float64))
        centers = unit_rows(centers) if other.metric == "cosine" else centers
        return centers, other.centers.astype(np.float64)
    own, pairs = {pair[0].name: pair for pair in model.preparation.blocks(model.centers)}, []
    for encoder, block in other.preparation.blocks(other.centers):
        if encoder.name in own and isinstance(own[encoder.name][0], type(encoder)):
            found = encoder.translated(*own[encoder.name])
            pairs += [] if found is None else [(found, block)]
    if not pairs:
        raise ValueError("the two models share no clustered column; compare their labels instead")
    return np.hstack([pair[0] for pair in pairs]), np.hstack([pair[1] for pair in pairs])


def aligned(model: FittedModel, other: FittedModel) -> tuple[FittedModel, np.ndarray]:
    """Return the model numbered and named as `other` is, and each cluster's number before."""
    centers, theirs = common_centers(model, other)
    order, changes = continued(theirs, centers)
    names = tuple(names_of(model)[at] for at in order) if model.names else ()
    if other.names:
        names = inherited_names(other, changes.former, names or names_of(model))
    attributes = reordered(model.attributes, order) | {"changes_": changes.as_attribute()}
    prices = None if model.prices is None else model.prices[order]
    return replace(
        model, centers=model.centers[order], prices=prices, names=names, attributes=attributes
    ), order


def reordered(attributes: dict[str, Any], order: np.ndarray) -> dict[str, Any]:
    """Return attributes with their clusters in another order."""
    attributes, numbers = dict(attributes), np.argsort(order).tolist()
    for name in attributes.keys() & {*_TABLES, "typical_rows_", "worst_rows_"}:
        table = attributes[name] | {"cluster": [numbers[at] for at in attributes[name]["cluster"]]}
        rows = sorted(range(len(table["cluster"])), key=table["cluster"].__getitem__)
        attributes[name] = {title: [own[row] for row in rows] for title, own in table.items()}
    for name in attributes.keys() & _LISTS:
        attributes[name] = attributes[name] and [attributes[name][at] for at in order]
    if reference := attributes.get("drift_reference_"):
        attributes["drift_reference_"] = reference | {
            "sizes": [reference["sizes"][at] for at in order]
        }
    if "conditions" in (findings := attributes.get("findings_", {})):
        rules = [[numbers[cluster], tests] for cluster, tests in findings["conditions"]]
        attributes["findings_"] = findings | {"conditions": rules}
    return attributes


def segment_profile(profile: dict[str, list[Any]], names: Sequence[str]) -> dict[str, list[Any]]:
    """Return a profile with these names, and one row for the clusters that share one.

    Means and shares are averaged by size. Medians cannot be, and are left empty.
    """
    if len(names) != len(profile["cluster"]):
        return profile
    segments, shares = segments_of(names), np.array(profile["share"])
    merged: dict[str, list[Any]] = {title: [] for title in profile}
    for members in (np.flatnonzero(segments == first) for first in np.unique(segments)):
        weights = shares[members] / (shares[members].sum() or 1.0)
        for title, values in (profile | {"name": list(names)}).items():
            own = [values[at] for at in members]
            if len(own) == 1 or title in ("cluster", "name"):
                merged[title].append(own[0])
            elif title in ("size", "share", "total weight"):
                merged[title].append(sum(own))
            elif title.endswith("(median)") or not all(isinstance(v, float) for v in own):
                merged[title].append(None)
            elif title.endswith("(std)"):
                means = np.array(profile[title.removesuffix("(std)") + "(mean)"])[members]
                merged[title].append(
                    float(weights @ (np.square(own) + np.square(means - weights @ means))) ** 0.5
                )
            else:
                merged[title].append(float(weights @ own))
    return merged


def refitted(
    old: FittedModel,
    clustered: Any,
    weights: Any,
    settings: KMeansSettings,
    limits: tuple[Any, Any] | None,
    n_clusters: Any,
    fixed: Any,
    run: Run,
) -> tuple[Solution, FittedModel]:
    """Fit new rows of numbers. The model has the old one's preparation, and only `changes_`."""
    if limits is not None and n_clusters == "auto":
        raise ValueError('size limits need a number of clusters, not "auto"')
    known = old.attributes
    is_complete = "inertia_" in known and known.get("is_complete_", True)
    weight = known.get("total_weight_") or sum(known.get("drift_reference_", {}).get("sizes", ()))
    mean_error = known["inertia_"] / weight if is_complete and weight else None
    settings = replace(settings, n_clusters=len(old.centers) if n_clusters is None else n_clusters)
    asked = Refit(old.centers, settings, fixed, limits, mean_error)
    solution, changes = refit(Dataset(clustered, weights, old.metric), asked, run)
    own = [f"cluster {number}" for number in range(len(solution.centers))]
    return solution, replace(
        old,
        centers=solution.centers,
        prices=solution.extras.get("prices_"),
        names=inherited_names(old, changes.former, own) if old.names else (),
        attributes={"changes_": changes.as_attribute()},
    )


def _split_off(old: FittedModel, new: FittedModel) -> list[tuple[int, int]]:
    """Return each appeared cluster that lies among the old rows, and the old cluster there."""
    appeared, reference = (
        new.attributes["changes_"]["appeared"],
        old.attributes.get("drift_reference_"),
    )
    if not (appeared and reference):
        return []
    before, now = common_centers(old, new)
    parents, errors = nearest_centers(now[appeared], before, new.metric, SERIAL)
    pairs = zip(appeared, parents.tolist(), errors, strict=True)
    return [(at, parent) for at, parent, error in pairs if error <= reference["far"][0]]


def change_lines(old: FittedModel, new: FittedModel) -> list[str]:
    """Say which clusters moved, appeared or vanished."""
    changes, lines = new.attributes["changes_"], []
    for word, model in ("moved", new), ("appeared", new), ("vanished", old):
        found = [f"{at} ({model.names[at]})" if model.names else str(at) for at in changes[word]]
        if found:
            lines.append(f"{word.capitalize()}: cluster {listed(found)}")
    lines += [
        f"Cluster {at} is no new group: it was split off cluster {parent}"
        for at, parent in _split_off(old, new)
    ]
    moves = [f"{before} is now {now}" for before, now in changes["renumbered"].items()]
    if moves:
        lines.append(f"To fill the gap, cluster {listed(moves)}")
    return lines or ["Every cluster goes on, close to where it was."]
