"""Ranges of columns, written ``FIRST..LAST``."""

from collections.abc import Iterable


def expand_ranges(requested: Iterable[str], names: list[str]) -> list[str]:
    """Replace each range by its columns. An exact name always wins."""
    expanded, places = [], {name.casefold(): at for at, name in enumerate(names)}
    places |= {name: at for at, name in enumerate(names)}
    for request in requested:
        cuts = (
            []
            if request in places
            else [at for at in range(len(request)) if request.startswith("..", at)]
        )
        pairs = ((request[:at].strip(), request[at + 2 :].strip()) for at in cuts)
        ends = ([places.get(end, places.get(end.casefold(), -1)) for end in pair] for pair in pairs)
        span = next((sorted(own) for own in ends if -1 not in own), None)
        expanded += names[span[0] : span[1] + 1] if span else [request]
    return expanded
