"""Recognise answers that form an ordered scale: by their numbers, or by their words' parts."""

import math
import re
import statistics
import unicodedata
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any

from centroidal._tables.roles import scale_words as known

# Answers that are no step of a scale. They count as missing.
_NO_ANSWER = re.compile(
    r"(i )?(don t|do not) know|dk|(not |un)sure|unknown|no (opinion|answer|response)|can t say"
    r"|not applicable|does not apply|.+ n a|refus(ed|al)|declined"
    r"|(i )?prefer not to [\w ]+|(i d )?rather not say"
    r"|(ich )?weiss (es )?nicht|keine angabe|unbekannt"
    r"|(je )?ne sai[st] pas|nsp|inconnu|sans (opinion|avis|reponse)|non concerne"
    r"|no (se|lo se|sabe|contesta|sabe no contesta|aplica)|ns nc|desconocido|prefiero no \w+"
    r"|nao (sei|sabe|se aplica)|desconhecido|prefiro nao \w+"
)
_NUMBER = r"\d+(?:[,. ]\d{3})*(?:[.,]\d+)?"
# A range or an amount, after any words for below or above: "18-24", "under 18", "$40-75k".
_BAND = re.compile(
    rf"(?P<before>[^\d]*?)(?P<low>{_NUMBER})(?P<unit>[km]\b)?(?![a-z\d/:])"
    rf"(?: ?(?:-|\u2013|to|bis|a) ?[$€£]?(?P<high>{_NUMBER})(?P<high_unit>[km]\b)?)?"
)
_BEFORE_BAND = known.BELOW | known.ABOVE | {"than", "to", "als", "de", "que", "from", "von", "r"}
_BEFORE_BAND |= {"between", "zwischen", "entre"}
_CODED_WORDS = re.compile(r"\d+ ?[-=.):] ?(?=[^\d\s$€£])")
_SIGNED = re.compile(r"^([-+]?\d+)(?![\d.,]| ?[-\u2013] ?\d)|(?<!\d)([-+]?\d+)\)?$")
_UNITS = {None: 1, "k": 1e3, "m": 1e6}


def words_of(level: str) -> list[str]:
    """Return the words of an answer, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", level.casefold())
    return re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", letters))


def is_no_answer(level: str) -> bool:
    """Say whether a level means that the value is not known."""
    is_list = re.search(r"[,;|] ?n/?a$", level, re.IGNORECASE)
    return not is_list and bool(_NO_ANSWER.fullmatch(" ".join(words_of(level))))


def scale_order(levels: Collection[str]) -> list[str] | None:
    """Return the levels from lowest to highest, or None if they form no known scale."""
    answers = [level for level in levels if not is_no_answer(level) and level != "NA"]
    for places in _readings(answers) if len(answers) > 1 else ():
        if None not in places and 2 * len(set(places)) > len(places):
            return [answer for _, answer in sorted(zip(places, answers, strict=True))]
    return None


def _readings(answers: list[str]) -> Iterator[list[Any]]:
    """Yield each answer's place by one reading after another; None where it has none."""
    texts = [answer.casefold().replace("\u2212", "-") for answer in answers]
    words = list(map(words_of, answers))
    if all(map(_CODED_WORDS.match, texts)):
        # "1. Married" and "2. Divorced" are only numbered; "1. Poor" and "5. Good" are a scale.
        texts.sort(key=lambda text: int(re.split(r"\D", text)[0]))
        if scale_order([_CODED_WORDS.sub("", text) for text in (texts[0], texts[-1])]):
            yield [int(own[0]) for own in words]
        return
    rates = list(map(_rate, words))
    spoken = {word for own in words for word in own}
    has_periods = len({known.PERIODS[word] for word in spoken & known.PERIODS.keys()}) > 1
    if spoken & (known.EVERY | {"once", "never"}) or (has_periods and spoken & known.TIMES - {"a"}):
        yield rates
    numbers = [match and int(match[1] or match[2]) for match in map(_SIGNED.search, texts)]
    has_marks = any(re.fullmatch(r"[-+]?\d+|.*(\(\d+\)|[^\w\s][-+]\d+)", text) for text in texts)
    bands = _bands(texts)
    for places in (numbers if has_marks else [None]), bands:
        yield places if len(set(places)) == len(places) else [None]
    yield _by_degree(words)
    yield from ([_on_ladder(own, ladder) for own in words] for ladder in _ladders())
    yield rates


def _bands(texts: list[str]) -> list[Any]:
    """Place amounts, unless they are in different units that cannot be converted."""
    bands, units = list(map(_band, texts)), list(map(_unit, texts))
    if None in bands or len({unit[:3] for unit in units if unit}) < 2:
        return bands
    days = [known.DURATIONS.get(unit) for unit in units]
    return [
        band and own and (band[0] * own, band[1]) for band, own in zip(bands, days, strict=True)
    ]


def _unit(text: str) -> str:
    """Return the word that follows an amount, if it can be its unit."""
    match = _BAND.match(text)
    words = words_of(text[match.end() :].partition("(")[0]) if match else []
    others = _BEFORE_BAND | known.FILLERS
    return next((word for word in words[:3] if word.isalpha() and word not in others), "")


def _band(text: str) -> tuple[float, int] | None:
    match = _BAND.match(text)
    if match is None or not _BEFORE_BAND.issuperset(words_of(match["before"])):
        return None

    def amount(digits: str) -> float:
        return float(re.sub(r"[,. ](?=\d{3}\b)", "", digits).replace(",", "."))

    low, words = amount(match["low"]), set(words_of(text))
    shares_unit = match["high"] and low <= amount(match["high"])  # "$40-75k"
    unit = match["unit"] or (match["high_unit"] if shares_unit else None)
    is_below = not match["high"] and (
        "<" in text or bool(words & known.BELOW - {"up"}) or text.startswith("up")
    )
    is_above = any(sign in text for sign in ">+") or bool(words & known.ABOVE)
    return low * _UNITS[unit], is_above - is_below


def _by_degree(answers: list[list[str]]) -> list[float | None]:
    """Place answers that say one thing, or its opposite, more or less strongly."""
    parts = known.DEGREES.keys() | known.NEGATIONS | known.FULL_NEGATIONS | known.WEAK_NEGATIONS
    stems = [
        None
        if known.NEUTRAL.intersection(own)
        else " ".join(sorted(set(own) - parts - known.FILLERS))
        for own in answers
    ]
    distinct = sorted({stem for stem in stems if stem}, key=len, reverse=True)
    opposed = [
        pair for pair in (distinct, distinct[::-1]) if len(pair) == 2 and _are_opposed(*pair)
    ]
    # "Not at all", "a little" and "a lot" are degrees alone.
    is_bare = not distinct and all(parts.intersection(own) for own in answers)
    if not is_bare and ("" in stems or not (opposed or len(distinct) == 1)):
        return [None]
    # Alone, "unlikely" still runs the other way.
    negatives = opposed[0][:1] if opposed else [s for s in distinct if s.startswith(("un", "dis"))]
    return [
        0.0 if stem is None else _strength(set(own)) * (-1 if stem in negatives else 1)
        for own, stem in zip(answers, stems, strict=True)
    ]


def _are_opposed(negative: str, positive: str) -> bool:
    is_prefixed = any(negative == prefix + positive for prefix in known.NEGATIVE_PREFIXES)
    return is_prefixed or (negative, positive) in known.OPPOSITES


def _strength(words: set[str]) -> float:
    degrees = [known.DEGREES[word] for word in words if word in known.DEGREES]
    if words & known.FULL_NEGATIONS or (words & known.NEGATIONS and 2.0 in degrees):
        return -2.0
    if words & known.NEGATIONS:  # "not very" is weaker than "not"
        return -min((min(degree, 1 / degree) for degree in degrees), default=1.0)
    if words & known.WEAK_NEGATIONS:
        return 0.5 if words & {"un", "um"} else -math.prod(degrees) / 2
    return max(degrees, default=1.0)


@cache
def _ladders() -> list[dict[str, int]]:
    return [
        {word: step for step, words in enumerate(ladder.split(" > ")) for word in words.split("|")}
        for ladder in known.LADDERS
    ]


def _uninflected(word: str, ladder: dict[str, int]) -> str:
    """Return the form in which a ladder has a word, such as "bueno" for "buena"."""
    stem = word[:-1] if len(word) > 3 and word[-1] in "aes" else word
    return next((form for form in (word, stem, f"{stem}o") if form in ladder and form[2:]), word)


def _on_ladder(words: list[str], ladder: dict[str, int]) -> float | None:
    text = f" {' '.join(_uninflected(word, ladder) for word in words)} "
    found = [
        phrase for phrase in ladder if f" {phrase} " in text and (phrase != "s" or len(words) == 1)
    ]
    if not found:
        return None
    phrase = max(found, key=lambda phrase: (len(phrase.split()), -text.index(f" {phrase} ")))
    rest = set(text.replace(f" {phrase} ", " ").split()) - known.FILLERS - known.LADDER_FILLERS
    if rest - known.DEGREES.keys() - known.BELOW - known.ABOVE - ladder.keys():
        return None
    # A degree word moves an answer away from the middle of its ladder, or towards it.
    outward = 1 if 2 * ladder[phrase] >= max(ladder.values()) - 1 else -1
    shift = sum(known.DEGREES[word] - 1 for word in rest & known.DEGREES.keys()) * outward
    return ladder[phrase] + (shift + bool(rest & known.ABOVE) - bool(rest & known.BELOW)) / 3


def _rate(words: list[str]) -> float | None:
    """Return how many times a day an answer such as "more than once a week" means."""
    if _ladders()[0].get(" ".join(words)) == 0:
        return 0.0
    if " ".join(words) in known.SELDOM:
        return 1e-6
    days = [known.PERIODS[word] for word in words if word in known.PERIODS]
    counts = [known.COUNTS.get(w) or int(w) for w in words if w in known.COUNTS or w.isdecimal()]
    is_every, count = not known.EVERY.isdisjoint(words), statistics.fmean(counts or [1]) or 1
    is_rate = is_every or len(words) == 1 or known.TIMES.intersection(words)
    if not (days and is_rate):
        return None
    shift = 1.2 ** (bool(known.ABOVE & set(words)) - bool(known.BELOW & set(words)))
    return shift * (1 / count if is_every else count) / days[-1]
