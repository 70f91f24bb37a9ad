"""Short labels for columns, from their names or from the questions that the file has for them."""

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
# A question is cut to this length, if a phrase ends there.
_SHORT_LABEL = 48
LONGEST_LABEL = 80
_NUMBERING = re.compile(
    r"^\s*(?:(?:Q|F|Question )\d+[a-z]?(?:[._]\d+)*\s*[-.):]?|\d+[a-z]?(?:\.\d+)*[.)])\s+"
)
_CLAUSE_END = re.compile(
    r"(?<=\w{2}[?.:;!])\s+|(?<=,)\s+(?=how|wh|do|to what|please)", re.IGNORECASE
)
# The words with which an English question starts, or turns to its reader.
_FRAME = re.compile(
    r"^(?:(?:how|what|which|who|often|much|many|do|does|did|are|is|was|were|have|has|would|will"
    r"|you|your|yourself|the|a|an|any|of|following|these|to|extent|be|consider|find(?= yourself)"
    r"|please|rate|indicate|overall,?|generally)\s+)+"
    r"|(?<=\s)(?:do|did|are|were|have|would|is) you\b\s?",
    re.IGNORECASE,
)
_PHRASE_START = re.compile(
    r",?\s(?=(?:when|while|if|that|which|because|through|in|on|at|for|by|with|from|during|since"
    r"|wenn|bei|mit|für|quand|dans|pour|avec|cuando|para|con)\s)"
)


def with_labels(
    columns: Sequence[Column], questions: Mapping[str, str], given: Mapping[str, str]
) -> list[Column]:
    """Give the columns their questions and short labels, of which the `given` ones win."""
    titles = [" ".join(questions.get(column.name, column.name).split()) for column in columns]
    short = short_labels(titles)
    labels = [short.get(title) or _telling_words(title) for title in titles]
    counts, labelled = Counter(labels), []
    for column, title, label in zip(columns, titles, labels, strict=True):
        if counts[label] > 1:  # its own words no longer tell it from another
            label = title if titles.count(title) == 1 else f"{label} ({column.name})"
        question = questions.get(column.name, "")
        is_own = label != " ".join(column.name.split())
        labelled.append(
            replace(
                column,
                label=given.get(column.name, label if is_own else ""),
                question=question if question != column.name else "",
            )
        )
    return labelled


def _telling_words(title: str) -> str:
    """Return a question without its number and its frame, and cut only where a phrase starts."""
    text = _NUMBERING.sub("", title)
    text = text if " " in text or not title[:1].isalpha() else title
    if "?" not in text and len(text) <= _SHORT_LABEL:
        return text
    clauses = _CLAUSE_END.split(re.sub(r"\s*\([^()]*\)\s*$", "", text) or text)
    clause = next((own for own in clauses if own.endswith("?")), max(clauses, key=len))
    words = _FRAME.sub("", clause).strip(" ?.:;!") or text
    if len(words) <= _SHORT_LABEL:
        return words
    ends = [found.start() for found in _PHRASE_START.finditer(words) if found.start() > 15]
    fitting = [end for end in ends if end <= _SHORT_LABEL]
    return words[: max(fitting) if fitting else min(ends, default=len(words))]


def short_labels(names: Sequence[str]) -> dict[str, str]:
    """Label the items of a grid by what they do not share with a neighbour."""
    items, questions = {}, {}
    for pair in itertools.pairwise(names):
        shared = os.path.commonprefix(pair)  # noqa: RUF071 (these are no paths)
        # Cut at the last mark between a question and its item, or else at a word.
        match = re.match(r"(?s).*(?: - |[:?\[(] ?)", shared)
        if match is None and not any(name.endswith("?") for name in pair):
            match = re.match(r"(?s).*[ _]", shared)
        if match is None or len(match[0]) < _SHORTEST_SHARED:
            continue
        for name in pair:
            item = name[len(match[0]) :].strip(" ]").removeprefix(": ")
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
    sentence = re.split(r"(?<=\w{3})[?.] ", _NUMBERING.sub("", question))[0]
    own = [word for word in re.findall(r"\w+", sentence) if word.lower() not in common]
    telling = [word for word in own if len(word) >= _SHORTEST_WORD and not word.isdecimal()]
    return " ".join((telling or own or question.split())[:2])
