"""Short labels for columns whose names repeat a long question."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from centroidal._tables.roles.column import Column

_SHORTEST_SHARED = 20
_ASKING = re.compile(r"(?i)which|what|how|please|following|of|the|do|you|are|is|state|whether|much")


def with_labels(columns: Sequence[Column], given: Mapping[str, str]) -> list[Column]:
    """Label each column by what it does not share with a neighbour's name."""
    names, labels, questions = [column.name for column in columns], {}, {}
    for pair in itertools.pairwise(names):
        shared = pair[0][: sum(itertools.takewhile(bool, map(str.__eq__, *pair)))]
        # Cut at the last mark between a question and its item, or else at a word.
        match = re.match(r"(?s).*(?: - |[:?\[] ?)", shared) or re.match(r"(?s).*[ _]", shared)
        for name in pair if match and len(match[0]) >= _SHORTEST_SHARED else ():
            assert match is not None
            if (rest := name[len(match[0]) :].strip(" ]")) and name not in labels:
                labels[name], questions[name] = rest, match[0]
    counts = Counter([*labels.values(), *names])
    for name, label in labels.items():
        if counts[label] > 1 or len(label) < 3:  # two questions have the same items
            words = (word for word in questions[name].split() if not _ASKING.fullmatch(word))
            labels[name] = f"{' '.join(itertools.islice(words, 3))}: {label}"
    counts = Counter(labels.values())
    labels = {name: label for name, label in labels.items() if counts[label] == 1} | dict(given)
    return [replace(c, label=labels[c.name]) if c.name in labels else c for c in columns]
