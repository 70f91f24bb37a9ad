"""Name each cluster after what sets it apart: "high income, low spending"."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from centroidal._tables.describe.profiles import CategoryProfile, NumberProfile, Profile
from centroidal._tables.features.portrait import Portrait

# A number is high or low from this many standard deviations off the mean.
_NOTABLE = 0.4
# A level names a cluster only if this share of its rows have it.
_MOST_ROWS = 0.65
YES, NO = {"1", "true", "yes", "y"}, {"0", "false", "no", "n"}
_MOST_TRAITS = 3
_LONGEST_WORDS = 48
# Less important columns never come to name a cluster.
_MOST_PROFILES = 200


class Trait(NamedTuple):
    """What one column says about one cluster, and how strongly."""

    strength: float
    words: str
    # Of a number, -1 for low, 0 for medium and 1 for high; None for anything else.
    direction: int | None = None
    allows_very: bool = False


def name_clusters(
    profiles: Sequence[Profile], sizes: np.ndarray, portraits: Sequence[Portrait] = ()
) -> tuple[str, ...]:
    """Return a different short name for each cluster, from the portraits and profiles."""
    if len(sizes) == 1:
        return ("all rows",)
    # Numbers first: "high income, region: north".
    profiles = (
        sorted(
            sorted(profiles, key=lambda p: -p.importance)[:_MOST_PROFILES], key=list(profiles).index
        )
        if len(profiles) > _MOST_PROFILES
        else profiles
    )
    profiles = sorted(map(_numeric, profiles), key=lambda p: isinstance(p, CategoryProfile))
    traits = [[_trait(p, cluster, sizes) for p in profiles] for cluster in range(len(sizes))]
    chosen = [_own_words(cluster, traits, profiles) for cluster in range(len(sizes))]
    for position, portrait in enumerate(portraits, -len(portraits)):
        for words, trait in zip(chosen, portrait.traits, strict=False):
            words |= {position: trait} if trait else {}
    nameless = "topic" if portraits and not profiles else "near the average"
    for twins in _twins(chosen) if profiles else ():
        position = _widest_difference(profiles, twins)
        profile = profiles[position]
        if isinstance(profile, NumberProfile) and profile.column.kind != "date":
            for cluster in twins:
                value = _rounded(profile.mean[cluster])
                chosen[cluster][position] = f"{_spoken(profile.column.title)} around {value}"
    names = [", ".join(words[at] for at in sorted(words)) or nameless for words in chosen]
    for twins in _twins(chosen):
        for number, cluster in enumerate(twins, 1):
            names[cluster] += f" ({number})"
    return tuple(names)


def _own_words(cluster: int, traits: list[list[Trait]], profiles: list[Profile]) -> dict[int, str]:
    """Return the parts of a name, by the position of their column.

    If the strongest traits are true of another cluster too, the name also says how the two differ.
    """
    own = traits[cluster]
    words = {position: own[position].words for position in _strongest(own, profiles)}
    for rival, theirs in enumerate(traits):
        if rival == cluster or not words or any(theirs[at].words != words[at] for at in words):
            continue
        position = _widest_difference(profiles, [cluster, rival])
        if own[position].words != theirs[position].words:
            if len(words) < _MOST_TRAITS:
                words[position] = own[position].words
        elif isinstance(profile := profiles[position], NumberProfile):
            effects = np.abs(profile.effects)
            at = max(words, key=lambda at: own[at].strength - theirs[at].strength)
            if (
                effects[cluster] > effects[rival]
                and own[at].allows_very
                and words[at] == own[at].words
            ):
                words[at] = f"very {words[at]}"
    return words


def _strongest(traits: list[Trait], profiles: list[Profile]) -> list[int]:
    """Return the positions of the two traits that say most."""
    ranked = sorted(range(len(traits)), key=lambda position: -traits[position].strength)
    ranked = [position for position in ranked if traits[position].strength >= _NOTABLE]
    if len(ranked) < 2:  # being in the middle of a column that divides the others is a trait too
        middling = [at for at, trait in enumerate(traits) if trait.direction == 0]
        middling.sort(key=lambda at: -profiles[at].importance)
        return [*ranked, *(at for at in middling if profiles[at].importance >= 0.5)][:2]
    # Where a cluster is high in some columns and low in others, one of each says more.
    direction, second = traits[ranked[0]].direction, traits[ranked[1]].strength
    contrasts = (
        position
        for position in ranked[1:]
        if traits[position].strength >= 0.7 * second
        and (direction is None or traits[position].direction != direction)
    )
    return [ranked[0], next(contrasts, ranked[1])]


def _twins(chosen: list[dict[int, str]]) -> list[list[int]]:
    """Return the groups of clusters that have the same name."""
    groups = defaultdict(list)
    for cluster, words in enumerate(chosen):
        groups[frozenset(words.values())].append(cluster)
    return [group for group in groups.values() if group[1:]]


def _widest_difference(profiles: list[Profile], clusters: list[int]) -> int:
    """Return the position of the column in which these clusters differ most."""
    differences = [
        np.ptp(profile.effects[clusters]) * profile.count[clusters].all()
        if isinstance(profile, NumberProfile)
        else np.ptp(np.nan_to_num(profile.shares[clusters]), axis=0).max()
        for profile in profiles
    ]
    return int(np.argmax(differences))


def _numeric(profile: Profile) -> Profile:
    return profile.scores or profile if isinstance(profile, CategoryProfile) else profile


def _trait(profile: Profile, cluster: int, sizes: np.ndarray) -> Trait:
    # A large cluster pulls the overall mean towards its own, which hides how it differs.
    boost = 1 / max(1 - sizes[cluster] / max(sizes.sum(), 1), 0.05) ** 0.5
    name = _spoken(profile.column.title)
    if isinstance(profile, NumberProfile):
        if 2 * profile.count[cluster] < sizes[cluster]:
            return Trait(0.0, f"unknown {name}")
        effect = float(profile.effects[cluster]) * boost
        is_time = profile.column.kind in ("year", "date")
        low, high = ("early", "late") if is_time else ("low", "high")
        direction = 0 if abs(effect) < _NOTABLE else 1 if effect > 0 else -1
        if direction < 0 and not is_time and profile.minimum[-1] == 0 == profile.maximum[cluster]:
            return Trait(abs(effect), f"no {name}", direction)
        word = (low, "medium", high)[direction + 1]
        return Trait(abs(effect), f"{word} {name}", direction, bool(direction) and not is_time)
    shares = np.nan_to_num(profile.shares[cluster])
    level = int(shares.argmax())
    if shares[level] < _MOST_ROWS or 4 * profile.bases[cluster] < sizes[cluster]:
        return Trait(0.0, f"mixed {name}")
    # A rare level is many standard deviations from its mean, however little it says.
    effect = 2 * float(shares[level] - profile.shares[-1, level]) * boost
    return Trait(effect, _level_words(profile, level))


def _level_words(profile: CategoryProfile, level: int) -> str:
    name, text = _spoken(profile.column.title), profile.levels[level]
    if {other.casefold() for other in profile.levels} <= YES | NO:
        return f"{name}: {'yes' if text.casefold() in YES else 'no'}"
    return f"{name}: {_shortened(text)}"


def _spoken(name: str) -> str:
    """Return a column's name as it reads within a phrase."""
    name = " ".join(name.replace("_", " ").split()) or "unnamed column"
    is_shouted = name.isupper() and re.search(r"[A-Z]{5}", name)
    return _shortened(name.lower() if is_shouted else name)


def _shortened(text: str) -> str:
    """Keep whole words: the end of a question, and both ends of anything else."""
    if len(text) <= _LONGEST_WORDS:
        return text
    n_first = 0 if text.endswith("?") else _LONGEST_WORDS // 2
    start, end = text[:n_first], text[n_first + 3 - _LONGEST_WORDS :]
    return f"{start.rpartition(' ')[0] or start}...{end.partition(' ')[2] or end}"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"
