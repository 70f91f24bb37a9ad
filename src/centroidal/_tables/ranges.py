"""Ranges of columns, written ``FIRST..LAST``."""

import re
from collections.abc import Iterable


def expand_ranges(requested: Iterable[str], names: list[str]) -> list[str]:
    """Replace each range by its columns. An exact name always wins."""
    places = {name.casefold(): at for at, name in enumerate(names)}
    places |= {name: at for at, name in enumerate(names)}
    expanded = []
    for request in requested:
        span = None if request in places else _span(request, places)
        expanded += [request] if span is None else names[span]
    return expanded


def _span(request: str, places: dict[str, int]) -> slice | None:
    """Try each pair of dots, since the names themselves may hold some."""
    for dots in re.finditer(r"(?=\.\.)", request):
        names = request[: dots.start()].strip(), request[dots.start() + 2 :].strip()
        ends = [places.get(name, places.get(name.casefold(), -1)) for name in names]
        if min(ends) >= 0:
            return slice(min(ends), max(ends) + 1)
    return None
