"""Recognise answers in words that form an ordered scale."""

import re
from collections.abc import Collection

# Steps are split by ">", and the wordings of one step by "|".
_SCALES = (
    "strongly disagree|completely disagree|totally disagree > disagree"
    " > somewhat disagree|slightly disagree|tend to disagree"
    " > neutral|neither agree nor disagree|neither disagree nor agree|neither|undecided"
    " > somewhat agree|slightly agree|tend to agree > agree"
    " > strongly agree|completely agree|totally agree",
    "never > almost never|very rarely > rarely|seldom > occasionally > sometimes"
    " > often|frequently > very often|usually|most of the time > almost always > always",
    "never > yearly|annually > quarterly > monthly > fortnightly > weekly > daily",
    "terrible|very poor|very bad > poor|bad > below average > fair > average|ok|okay|neutral"
    " > above average > good|better > very good|great|best > excellent > outstanding",
    "none|no > very low > low > below average > medium|med|mid|middle|moderate|average|normal"
    " > above average > high > very high|vhigh > critical",
    "none|not at all > a little|slightly|mild|slight > somewhat|some > moderately|moderate"
    " > quite a bit|very|a lot|severe|very much > extremely|very severe",
    "xxs > xs|extra small > s|small > m|medium|med > l|large|big > xl|extra large > xxl",
    "definitely not > probably not|no > maybe|might or might not > probably|probably yes|yes"
    " > definitely|definitely yes",
    "much worse > worse > somewhat worse > same|the same|about the same > somewhat better"
    " > better > much better",
    "none|no formal education > primary|primary school|elementary|basic"
    " > less than high school|some high school|middle school"
    " > secondary|high school|high school graduate > some college"
    " > associate|associate's|associate degree > college|tertiary|university|undergraduate"
    " > bachelor|bachelors|bachelor's|bachelor's degree > graduate|graduation"
    " > master|masters|master's|master's degree|postgraduate|post graduate"
    " > phd|ph.d.|doctor|doctorate|doctoral",
    "beginner|novice > intermediate > advanced > expert",
    "bronze > silver > gold > platinum > diamond",
)
_OPPOSITES = (
    ("dissatisfied", "satisfied"),
    ("unsatisfied", "satisfied"),
    ("unlikely", "likely"),
    ("unimportant", "important"),
    ("unhappy", "happy"),
    ("difficult", "easy"),
    ("negative", "positive"),
    ("uncomfortable", "comfortable"),
)
_BETWEEN_OPPOSITES = (
    "extremely {0} > very {0} > {0} > moderately {0} > somewhat {0} > slightly {0}"
    " > neutral|neither|neither {1} nor {0}|neither {0} nor {1} > not at all {1}"
    " > not {1}|not very {1} > slightly {1} > somewhat {1} > moderately {1} > fairly {1} > {1}"
    " > very {1} > extremely {1}"
)
# Answers that are no step of a scale. They count as missing.
_NO_ANSWER = re.compile(
    r"don'?t know|do not know|not sure|unsure|unknown|no opinion|no answer|not applicable"
    r"|prefer not to (say|answer)|refused"
)
# A range, or a numbered answer: "18-24", "under 18", "65+", "$10,000 to $19,999", "1 = poor".
_NUMBERED = re.compile(
    r"(?P<below><=?|under|less than|below|up to)?(?P<above>>=?|over|more than|above)?"
    r" ?[(\[]?[$€£]?(?P<number>\d[\d,]*(\.\d+)?)(?P<thousands>k\b)?(?![a-z\d/:])"
)
_CODED_WORDS = re.compile(r"\d+ ?[-=.):] ?(?=[^\d\s$€£])")


def scale_order(levels: Collection[str]) -> list[str] | None:
    """Return the levels from lowest to highest, or None if they form no known scale."""
    answers = {level: _plain(level) for level in levels if not _NO_ANSWER.fullmatch(_plain(level))}
    if len(answers) < 2:
        return None
    scales = [*_SCALES, *(_BETWEEN_OPPOSITES.format(*pair) for pair in _OPPOSITES)]
    for scale in scales:
        steps = {
            wording: step
            for step, wordings in enumerate(scale.split(" > "))
            for wording in wordings.split("|")
        }
        if all(answer in steps for answer in answers.values()):
            return sorted(answers, key=lambda level: steps[answers[level]])
    if all(map(_CODED_WORDS.match, answers.values())):
        # "1. Married" and "2. Divorced" are only numbered; "1. Poor" and "5. Good" are a scale.
        words = {_CODED_WORDS.sub("", answer) for answer in answers.values()}
        if not any(len(words & set(re.split(r" > |\|", scale))) >= 2 for scale in scales):
            return None
    places = {level: _place(answer) for level, answer in answers.items()}
    if None in places.values() or len(set(places.values())) < len(places):
        return None
    return sorted(places, key=lambda level: places[level] or ())


def _plain(level: str) -> str:
    return re.sub(r"_|(?<=[a-z])-(?=[a-z])", " ", level.casefold().replace("\u2019", "'"))


def _place(answer: str) -> tuple[float, int] | None:
    match = _NUMBERED.match(answer)
    if match is None:
        return None
    number = float(match["number"].replace(",", "")) * (1000 if match["thousands"] else 1)
    return number, bool(match["above"]) - bool(match["below"])
