"""Cells and counts as messages show them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

_MOST_LINES = 6


def quoted(cell: object) -> str:
    """Return a cell as a message shows it."""
    text = str(cell)
    return f"'{text}'" if len(text) <= 40 else f"'{text[:37]}...'"


def counted(number: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{number:,} {noun if number == 1 else plural(noun)}"


def plural(noun: str) -> str:
    """Return "rows" or "companies"."""
    return noun if noun.endswith("s") else re.sub("(?<![aeou])y$", "ie", noun) + "s"


def listed(items: Sequence[str], most: int = 8) -> str:
    """Return the first few of `items`, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def left_out_lines(left_out: dict[str, str]) -> list[str]:
    """Return one line for each reason why columns were left out."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in left_out.items():
        by_reason.setdefault(reason, []).append(name)
    return [f"Left out: {listed(names, 12)}: {reason}" for reason, names in by_reason.items()]


def tally(*counts: Mapping[str, int]) -> str:
    """Return "'NA' in 2 cells" for the counts of some values."""
    total = sum(map(Counter, counts), Counter[str]())
    values = [quoted(value) for value, _ in total.most_common()]
    return f"{listed(values, 3)} in {counted(total.total(), 'cell')}"


def made_missing_lines(made_missing: Mapping[str, Mapping[str, int]]) -> list[str]:
    """Return one line for the columns in which the same values were taken as missing."""
    groups: dict[frozenset[str], list[str]] = {}
    for name, counts in made_missing.items():
        groups.setdefault(frozenset(counts), []).append(name)
    columns = list(groups.values())
    if columns[_MOST_LINES:]:
        columns[_MOST_LINES - 1 :] = [[name for own in columns[_MOST_LINES - 1 :] for name in own]]
    return [
        f"Made missing: {tally(*(made_missing[name] for name in names))} of "
        f"{listed([shortened(name, 60) for name in names], 3)}"
        for names in columns
    ]


def shortened(text: str, most: int = 160) -> str:
    """Return the start of a long text."""
    return text if len(text) <= most else f"{text[: most - 3]}..."


def rounded(value: float) -> str:
    """Return a number with three digits, or with all its whole ones."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"
