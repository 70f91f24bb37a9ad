"""Codes and words that stand for a missing value, such as -1, 99 and "unknown"."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import level_text
from centroidal._tables.cells.types import cells_of, is_scalar, is_text, number_values, unnamed
from centroidal._tables.roles.column import check_names
from centroidal._tables.roles.labels import short_labels
from centroidal._tables.roles.scales import is_no_answer
from centroidal._tables.wording import counted, listed, quoted

Codes = dict[str, list[str]]

# A scale from 0 to 10, and some codes.
_MOST_SCALE_VALUES = 15
# A column with more texts holds names, of which "Unknown" can be one.
_MOST_TEXTS = 200
# A value that lies off the scale in fewer columns may be a rare count.
_FEWEST_CODED_COLUMNS = 3
# A code of one digit is so easily a count that it must be in this share of the scales.
_DIGIT_SHARE = 0.2
# More rows than this share seldom refuse one question.
_MOST_REFUSALS = 0.12
# Surveys code a refusal with a negative number, or with 7, 8, 9, 77, 98, 999 and the like.
_CODE = re.compile(r"-\d+|[789]|(\d)\1+|9+[5-8]")


def find_missing_codes(frame: pl.DataFrame, roles: Mapping[str, Any], numbers: bool) -> Codes:
    """Return the codes of each column: its words, and also its `numbers` if those are asked for."""
    values = {cells.name: _values(unnamed(cells)) for cells in frame}
    found = _number_codes(values) if numbers else {}
    for name, own in values.items():
        role = roles.get(name, "")
        steps = [] if isinstance(role, str) else list(map(level_text, role))
        words = [text for text in own if is_no_answer(text)] if isinstance(own, list) else []
        found[name] = [code for code in (*found.get(name, ()), *words) if code not in steps]
    return {name: codes for name, codes in found.items() if codes}


def common_digits(frame: pl.DataFrame, found: Codes) -> set[str]:
    """Return the lone digits that are too common for refusals, as 7 days a week can be."""
    shares = defaultdict(list)
    for name, codes in found.items():
        for code in codes if len("".join(codes)) == 1 else ():
            shares[code].append(np.mean(number_values(cells_of(frame, name)) == int(code)))
    return {code for code, own in shares.items() if np.mean(own) > _MOST_REFUSALS}


def _values(cells: pl.Series) -> list[str] | np.ndarray:
    """Return the different values in order: a list of texts, or an array of numbers."""
    if cells.dtype.is_numeric():
        numbers = number_values(cells)
        return np.unique(numbers[~np.isnan(numbers)])
    texts = cells.unique().to_list() if is_text(cells) else []
    return sorted(filter(None, texts)) if len(texts) <= _MOST_TEXTS else []


def _number_codes(values: Mapping[str, list[str] | np.ndarray]) -> Codes:
    """Return the codes that lie off a scale in many columns, and on it in fewer."""
    suspects, votes, n_scales = {}, Counter[str](), 0
    symmetric = set()
    for name, own in values.items():
        if isinstance(own, list):
            digits = [text for text in own if text.lstrip("-").isdecimal()]
            # Among words, a number that was given no label.
            is_coded = 2 * len(digits) < len(own) and all(map(_CODE.fullmatch, digits))
            suspects[name] = [text for text in digits if is_coded and len(text) > 1]
            votes.update(suspects[name])
        elif 1 < len(own) <= _MOST_SCALE_VALUES and not (own % 1).any():
            steps, suspects[name] = _scale_and_codes(own.astype(np.int64))
            if steps[-1:] != ["10"]:  # a scale to 10 has codes of two digits
                votes.subtract(steps)
            # -1 beside 1 alone, or -2 to 2 without 0, is as likely a scale.
            if own[0] == -own[-1]:
                symmetric.add(name)
            elif len(steps) > 1:
                votes.update(suspects[name])
            n_scales += 1
        elif len(own) > 1 and own[0] < 0 <= own[1]:  # a refusal in an amount
            suspects[name] = [level_text(float(own[0]))]

    def is_common(code: str) -> bool:
        least = _DIGIT_SHARE * n_scales if len(code) == 1 else 0
        return votes[code] >= max(_FEWEST_CODED_COLUMNS, least)

    return {
        name: list(filter(is_common, codes))
        for name, codes in suspects.items()
        if name not in symmetric or all(map(is_common, codes))
    }


def _scale_and_codes(values: np.ndarray) -> tuple[list[str], list[str]]:
    """Divide whole numbers into their longest run from near 0, and the codes that lie off it."""
    runs = np.split(values, np.flatnonzero(np.diff(values) > 1) + 1)
    scale = max(reversed(runs), key=lambda run: (run[0] < 7 and run[-1] >= 0, len(run)))
    if scale[-1] >= -3 * scale[0]:  # no scale runs from -1 to 10
        scale = scale[scale >= 0]
    codes = [str(value) for value in values if value not in scale and _CODE.fullmatch(str(value))]
    is_scale = len(scale) + len(codes) > len(values) / 2 and (len(scale) > 1 or len(codes) < 3)
    return list(map(str, scale)), codes if is_scale else []


def code_notes(found: Codes, names: list[str]) -> list[str]:
    """Return one note on the codes that were found among the columns of these names."""
    if not found:
        return []
    labels = short_labels(names)
    codes = list(dict.fromkeys(quoted(code) for own in found.values() for code in own))
    verb = "were taken as missing values" if codes[1:] else "was taken as a missing value"
    columns = listed([quoted(labels.get(name, name)) for name in found], 3)
    return [f"{listed(codes)} {verb} in {counted(len(found), 'column')}: {columns}"]


def given_codes(frame: pl.DataFrame, given: Any) -> Codes:
    """Return the user's codes by column, from one code, a list, or a dictionary of those."""
    by_column = given if isinstance(given, Mapping) else dict.fromkeys(frame.columns, given)
    check_names(frame, list(map(str, by_column)))
    found = {}
    for name, entry in by_column.items():
        codes = [entry] if np.isscalar(entry) else entry
        if codes is not None and len(codes) and is_scalar(frame.get_column(str(name))):
            found[str(name)] = list(map(level_text, codes))
    return found
