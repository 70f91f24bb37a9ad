"""Short labels for columns whose names repeat a long question."""

import itertools
import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from centroidal._tables.roles.column import Column

# A shorter start that two names share is worth its room.
_SHORTEST_SHARED = 20
# Without a question mark, fewer words name a measure.
_SHORTEST_QUESTION = 8
# Shorter words say little of a question, in most languages.
_SHORTEST_WORD = 4
_ASKING = {"which", "what", "please", "following", "have", "state", "whether", "much", "your"}


def with_labels(columns: Sequence[Column], given: Mapping[str, str]) -> list[Column]:
    """Give the columns their short labels, of which the `given` ones win."""
    labels = short_labels([column.name for column in columns]) | dict(given)
    return [replace(c, label=labels[c.name]) if c.name in labels else c for c in columns]


def short_labels(names: Sequence[str]) -> dict[str, str]:
    """Label names by what they do not share with a neighbour."""
    items, questions = {}, {}
    for pair in itertools.pairwise(names):
        shared = os.path.commonprefix(pair)  # noqa: RUF071 (these are no paths)
        # Cut at the last mark between a question and its item, or else at a word.
        match = re.match(r"(?s).*(?: - |[:?\[(] ?)", shared) or re.match(r"(?s).*[ _]", shared)
        if match is None or len(match[0]) < _SHORTEST_SHARED:
            continue
        for name in pair:
            item = name[len(match[0]) :].strip(" ]")
            if item.count(")") > item.count("("):
                item = item.replace(")", "", 1)
            if item and name not in items:
                items[name], questions[name] = item, match[0]
    counts, labels = Counter([*items.values(), *names]), dict(items)
    askers = defaultdict(set)
    for name, item in items.items():
        askers[item].add(questions[name])
    for name, item in items.items():
        # "Unemployment in 2021 - men" starts with a measure, which the label needs.
        is_question = "?" in questions[name] or len(questions[name].split()) >= _SHORTEST_QUESTION
        if counts[item] > 1 or len(item) < 3 or not is_question:
            rivals = askers[item]
            labels[name] = f"{_gist(questions[name], rivals - {questions[name]})}: {item}"
    counts = Counter(labels.values())
    return {name: label for name, label in labels.items() if counts[label] == 1}


def _gist(question: str, rivals: set[str]) -> str:
    """Return the first words of a question that its rivals lack."""
    common = _ASKING.union(re.findall(r"\w+", " ".join(rivals).lower()))
    sentence = re.split(r"(?<=\w{3})[?.] ", question)[0]
    own = [word for word in re.findall(r"\w+", sentence) if word.lower() not in common]
    telling = [word for word in own if len(word) >= _SHORTEST_WORD and not word.isdecimal()]
    return " ".join((telling or own or question.split())[:2])
