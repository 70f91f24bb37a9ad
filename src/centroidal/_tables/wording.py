"""Cells and counts as messages show them."""

from collections.abc import Sequence


def quoted(cell: object) -> str:
    """Return a cell as a message shows it."""
    text = str(cell)
    return f"'{text}'" if len(text) <= 40 else f"'{text[:37]}...'"


def counted(number: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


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


def shortened(text: str, most: int = 160) -> str:
    """Return the start of a long text."""
    return text if len(text) <= most else f"{text[: most - 3]}..."


def rounded(value: float) -> str:
    """Return a number with three digits, or with all its whole ones."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"
