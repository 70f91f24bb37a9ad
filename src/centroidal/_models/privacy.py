"""What a model of a table leaves behind when it is saved or pickled. See docs/models.md.

In memory it has whole texts and every level, as the table beside it does. A file is handed on.
"""

from collections import Counter
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from centroidal._models.model import FittedModel
from centroidal._tables.cells.levels import FEWEST_SHARING, level_codes
from centroidal._tables.cells.losses import OTHER_VALUES
from centroidal._tables.cells.marks import is_mark
from centroidal._tables.cells.names import name_words, names_a_code, names_an_identity
from centroidal._tables.cells.numbers import is_number
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.features.words import keyword_line, keywords_in
from centroidal._tables.fit.records import TableFit
from centroidal._tables.roles.cleaning import Cleaning
from centroidal._tables.roles.column import TICK_LEVELS, Cause
from centroidal._tables.roles.numbers import MOST_LEVELS
from centroidal._tables.roles.scales import is_no_answer
from centroidal._tables.wording import quoted

Attributes = dict[str, Any]


def shared_values(fit: TableFit) -> dict[str, Any]:
    """Return the levels and words, and the columns named after a level, that enough rows share."""
    frame = fit.frame if fit.weights is None else fit.frame.filter(fit.weights > 0)
    cleaning, levels, derived = fit.preparation.cleaning, {}, []
    named_after_levels = _named_after_levels(cleaning)
    for column in (column for column in fit.columns if not column.is_clustered):
        cells = cells_of(frame, column.name)
        if column.name in named_after_levels:
            is_answer = column.name in cleaning.split_sources
            has_it = level_codes(cells, TICK_LEVELS) == 0 if is_answer else number_values(cells) > 0
            if has_it.sum() < FEWEST_SHARING:
                continue
            derived.append(column.name)
        if column.levels and not _identifies(column.name, column.levels):
            codes = level_codes(cells, column.levels)
            counts = np.bincount(codes[codes >= 0], minlength=len(column.levels))
            levels[column.name] = list(compress(column.levels, counts >= FEWEST_SHARING))
    words = {
        own.name: list(own.shared) for own in fit.description.variable_profiles if own.keywords
    }
    return {"levels": levels, "words": words, "columns": derived}


def _identifies(name: str, levels: Any) -> bool:
    """Say whether a category may be a list of people or accounts, however many rows each has."""
    words = name_words(name)
    return len(levels) > MOST_LEVELS or names_a_code(words) or names_an_identity(words)


def _named_after_levels(cleaning: Cleaning) -> set[str]:
    return {*cleaning.split_sources, *(name for name, how, _, _ in cleaning.per if how == "share")}


def anonymous(model: FittedModel) -> FittedModel:
    """Return a model of a table without its texts, its identifiers, and what few rows share."""
    try:
        return _anonymous(model) if "findings_" in model.attributes else model
    except (LookupError, TypeError, AttributeError):
        raise ValueError("the model's attributes are damaged, so it can only predict") from None


def _anonymous(model: FittedModel) -> FittedModel:
    assert model.preparation is not None
    attributes, findings = dict(model.attributes), model.attributes["findings_"]
    shared = findings.get("shared") or _estimated_shared(model)
    needed, cleaning = set(model.preparation.columns), model.preparation.cleaning
    gone = _named_after_levels(cleaning) - needed - set(shared["columns"])
    columns, hidden = [], []
    for entry in findings["columns"]:
        name, levels = entry["name"], entry["levels"]
        kept = levels if name in needed else shared["levels"].get(name, ())
        hidden += [(name, level) for level in levels if level not in kept or name in gone]
        if name not in gone:
            columns.append(entry | {"levels": tuple(kept)})
    details = {name: own for name, own in findings.get("details", {}).items() if name not in gone}
    attributes["findings_"] = findings | {"columns": columns, "details": details, "shared": shared}
    attributes["columns_"] = {n: own for n, own in attributes["columns_"].items() if n not in gone}
    attributes["profile_"] = _profile(attributes["profile_"], hidden, gone, shared["words"])
    overall = findings.get("overall", {}).items()
    attributes["findings_"]["overall"] = {
        t: own for t, own in overall if t in attributes["profile_"]
    }
    if "made_missing_" in attributes:
        lost = attributes["made_missing_"].items()
        attributes["made_missing_"] = {name: _pooled(own) for name, own in lost if name not in gone}
    titles = {f"{name}: {level}" for name, level in hidden} | gone
    for name, key, unwanted in ("outcomes_", "outcome", titles), ("roles_", "column", gone):
        if table := attributes.get(name):
            rows = [row for row, own in enumerate(table[key]) if own not in unwanted]
            attributes[name] = {title: [own[row] for row in rows] for title, own in table.items()}
    attributes["notes_"] = _notes(attributes)
    if attributes.get("keywords_"):
        words = next(iter(shared["words"].values()), ())
        attributes["keywords_"] = [
            [w for w in own if w in words] for own in attributes["keywords_"]
        ]
        attributes["typical_texts_"] = [[] for _ in attributes["keywords_"]]
    preparation = replace(model.preparation, cleaning=cleaning.without_columns(gone))
    return replace(model, attributes=attributes, preparation=preparation)


def _pooled(counts: dict[str, int]) -> dict[str, int]:
    """Count as one the values that are neither marks nor common codes, such as stray words."""
    pooled = Counter[str]()
    for value, count in counts.items():
        is_code = count >= FEWEST_SHARING and (is_number(value) or is_no_answer(value))
        pooled[value if is_code or is_mark(value) else OTHER_VALUES] += count
    return dict(pooled)


def _profile(
    profile: dict[str, list[Any]],
    hidden: list[tuple[str, str]],
    gone: set[str],
    words: dict[str, list[str]],
) -> dict[str, list[Any]]:
    titles = {f"{name} = {level}" for name, level in hidden}
    starts = tuple(f"{name} (" for name in gone)
    kept = {t: own for t, own in profile.items() if t not in titles and not t.startswith(starts)}
    for name in words.keys() & kept.keys():
        lines = map(keywords_in, kept[name])
        kept[name] = [keyword_line([w for w in own if w in words[name]]) for own in lines]
    return kept


def _notes(attributes: Attributes) -> list[str]:
    """Return the notes that quote nothing but the names of columns."""
    names, kept = [quoted(name) for name in attributes["columns_"]], []
    for note in attributes["notes_"]:
        rest = note
        for name in names:
            rest = rest.replace(name, "")
        if "'" not in rest:
            kept.append(note)
    return kept


def _estimated_shared(model: FittedModel) -> dict[str, Any]:
    """Return `shared_values` for a model from before format 4, as far as its profile shows them."""
    assert model.preparation is not None
    findings, profile = model.attributes["findings_"], model.attributes["profile_"]

    def count(title: str) -> float:
        return sum(
            (a or 0) * b for a, b in zip(profile.get(title, ()), profile["size"], strict=False)
        )

    named = _named_after_levels(model.preparation.cleaning)
    rare = {own for own in named if count(f"{own} = yes") + count(f"{own} (mean)") < FEWEST_SHARING}
    levels = {
        name: [level for level in own if count(f"{name} = {level}") >= FEWEST_SHARING]
        for name, own in ((entry["name"], entry["levels"]) for entry in findings["columns"])
        if own and name not in rare and not _identifies(name, own)
    }
    vocabularies = {e.name: e.words for e in model.preparation.encoders if hasattr(e, "words")}
    details = findings.get("details", {})
    described = [name for name, own in details.items() if own["cause"] == Cause.FREE_TEXT.name]
    words = {
        name: [w for line in profile.get(name, ()) for w in keywords_in(line) if w in known]
        for name, known in (
            vocabularies | {n: () for n in described if n not in vocabularies}
        ).items()
    }
    return {"levels": levels, "words": words, "columns": sorted(named - rare)}
