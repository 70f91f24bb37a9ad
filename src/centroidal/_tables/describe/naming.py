"""Name each cluster after what sets it apart: "high income, low spending"."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from centroidal._tables.describe.profiles import CategoryProfile, NumberProfile, Profile
from centroidal._tables.features.variable_profile import VariableProfile
from centroidal._tables.roles.labels import LONGEST_LABEL
from centroidal._tables.wording import rounded

# A number is high or low from this many standard deviations off the mean.
_NOTABLE = 0.4
# A level names a cluster only if this share of its rows have it.
_MOST_ROWS = 0.65
YES, NO = {"1", "true", "yes", "y"}, {"0", "false", "no", "n"}
_MOST_TRAITS = 3
_LONGEST_WORDS = 48
# Less important columns never come to name a cluster.
_MOST_PROFILES = 200
# A name has no room to set a cluster apart from more.
_MOST_RIVALS = 8


class Trait(NamedTuple):
    """What one column says about one cluster, and how strongly."""

    strength: float
    words: str
    # Of a number, -1 for low, 0 for medium and 1 for high; None for anything else.
    direction: int | None = None
    allows_very: bool = False


def name_clusters(
    profiles: Sequence[Profile],
    sizes: np.ndarray,
    variable_profiles: Sequence[VariableProfile] = (),
) -> tuple[str, ...]:
    """Return a different short name for each cluster, from the variable_profiles and profiles."""
    if len(sizes) == 1:
        return ("all rows",)
    if len(profiles) > _MOST_PROFILES:
        strongest = np.argsort([-p.importance for p in profiles], kind="stable")[:_MOST_PROFILES]
        profiles = [profiles[at] for at in np.sort(strongest)]
    # Numbers first: "high income, region: north".
    profiles = sorted(map(_numeric, profiles), key=lambda p: isinstance(p, CategoryProfile))
    by_column = [_traits(profile, sizes) for profile in profiles]
    traits = [[own[cluster] for own in by_column] for cluster in range(len(sizes))]
    holders = defaultdict(set)
    for cluster, own in enumerate(traits):
        for position, trait in enumerate(own):
            holders[position, trait.words].add(cluster)
    chosen = [_own_words(cluster, traits, holders, profiles) for cluster in range(len(sizes))]
    for position, variable in enumerate(variable_profiles, -len(variable_profiles)):
        for words, text in zip(chosen, variable.traits, strict=False):
            if text:
                words[position] = text
    nameless = "near the average"
    if variable_profiles and not profiles:
        nameless = "topic" if variable_profiles[0].lines is None else "no peak or trend of its own"
    for twins in _twins(chosen) if profiles else ():
        position = _widest_difference(profiles, twins)
        profile = profiles[position]
        if isinstance(profile, NumberProfile) and profile.column.kind != "date":
            for cluster in twins:
                value = rounded(profile.mean[cluster])
                chosen[cluster][position] = f"{spoken(profile.column.title)} around {value}"
    names = [", ".join(words[at] for at in sorted(words)) or nameless for words in chosen]
    for twins in _twins(chosen):
        for number, cluster in enumerate(twins, 1):
            names[cluster] += f" ({number})"
    return tuple(names)


def _own_words(
    cluster: int,
    traits: list[list[Trait]],
    holders: dict[tuple[int, str], set[int]],
    profiles: list[Profile],
) -> dict[int, str]:
    """Return the parts of a name, by the position of their column.

    If the strongest traits are true of another cluster too, the name also says how the two differ.
    `holders` are the clusters of which each column's words are true.
    """
    own = traits[cluster]
    words = {position: own[position].words for position in _strongest(own, profiles)}
    rivals = set.intersection(*(holders[part] for part in words.items())) if words else set()
    for rival in sorted(rivals - {cluster})[:_MOST_RIVALS]:
        theirs = traits[rival]
        if any(theirs[at].words != words[at] for at in words):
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
    if words and all(profiles[at].column.has_code_name for at in words):
        # "High Q14" says nothing of who they are.
        worded = [at for at, profile in enumerate(profiles) if not profile.column.has_code_name]
        best = max(worded, key=lambda at: own[at].strength, default=None)
        if best is not None and own[best].strength >= _NOTABLE / 2 and own[best].direction != 0:
            words[best] = own[best].words
    return words


def _strongest(traits: list[Trait], profiles: list[Profile]) -> list[int]:
    """Return the positions of the two traits that say most."""
    ranked = sorted(range(len(traits)), key=lambda position: -traits[position].strength)
    ranked = [position for position in ranked if traits[position].strength >= _NOTABLE]
    if len(ranked) < 2:  # being in the middle of a column that divides the others is a trait too
        middling = [at for at, trait in enumerate(traits) if trait.direction == 0]
        middling.sort(key=lambda at: -profiles[at].importance)
        return [*ranked, *(at for at in middling if profiles[at].importance >= 0.5)][:2]
    first = profiles[ranked[0]].column

    def is_echo(position: int) -> bool:
        """Say whether a trait repeats the first, as an amount's mean does its total."""
        column = profiles[position].column
        is_same_scale = first.kind == "ordered" and column.levels == first.levels
        is_alike = traits[position].direction == traits[ranked[0]].direction
        return is_alike and (is_same_scale or column.family == first.family)

    ranked[1:] = sorted(ranked[1:], key=is_echo)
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


def _traits(profile: Profile, sizes: np.ndarray) -> list[Trait]:
    """Return what a column says about each cluster."""
    # A large cluster pulls the overall mean towards its own, which hides how it differs.
    boosts = 1 / np.sqrt(np.maximum(1 - sizes / max(sizes.sum(), 1), 0.05))
    name = spoken(profile.column.title)
    trait = _number_trait if isinstance(profile, NumberProfile) else _category_trait
    return [trait(profile, name, at, size, boosts[at]) for at, size in enumerate(sizes.tolist())]  # type: ignore[arg-type]


def _number_trait(
    profile: NumberProfile, name: str, cluster: int, size: int, boost: float
) -> Trait:
    if 2 * profile.count[cluster] < size or not profile.count[cluster]:
        return Trait(0.0, f"unknown {name}")
    effect, levels = float(profile.effects[cluster] * boost), profile.column.levels
    is_time = profile.column.kind in ("year", "date")
    low, high = ("early", "late") if is_time else ("low", "high")
    direction = 0 if abs(effect) < _NOTABLE else 1 if effect > 0 else -1
    if direction < 0 and not is_time and profile.minimum[-1] == 0 == profile.maximum[cluster]:
        return Trait(abs(effect), f"no {name}", direction)
    degree = (low, "medium", high)[direction + 1]
    is_question = "?" in profile.column.whole_title and " " in profile.column.label
    words = f"{name}: {degree}" if is_question else f"{degree} {name}"
    if profile.column.kind == "ordered":  # "low" can still be a favourable answer
        words += f" ({_shortened(levels[round(profile.mean[cluster]) - 1])})"
    return Trait(abs(effect), words, direction, bool(direction) and not (is_time or is_question))


def _category_trait(
    profile: CategoryProfile, name: str, cluster: int, size: int, boost: float
) -> Trait:
    shares = np.nan_to_num(profile.shares[cluster])
    level = int(shares.argmax())
    if shares[level] < _MOST_ROWS or 4 * profile.bases[cluster] < size:
        return Trait(0.0, f"mixed {name}")
    # A rare level is many standard deviations from its mean, however little it says.
    effect = 2 * float(shares[level] - profile.shares[-1, level]) * boost
    return Trait(effect, _level_words(profile, level))


def _level_words(profile: CategoryProfile, level: int) -> str:
    name, text = spoken(profile.column.title), profile.levels[level]
    if {other.casefold() for other in profile.levels} <= YES | NO:
        return f"{name}: {'yes' if text.casefold() in YES else 'no'}"
    return f"{name}: {_shortened(text)}"


def spoken(name: str) -> str:
    """Return a column's name as it reads within a phrase."""
    name = " ".join(re.sub(r"(?<!\d)_|_(?!\d)", " ", name).split()) or "unnamed column"
    is_shouted = name.isupper() and re.search(r"[A-Z]{5}", name)
    return _shortened(name.lower() if is_shouted else name, LONGEST_LABEL).removesuffix("?") or name


def _shortened(text: str, most: int = _LONGEST_WORDS) -> str:
    """Keep whole words at both ends."""
    if len(text) <= most:
        return text
    start, end = text[: most // 2], text[3 - most // 2 :]
    return f"{start.rpartition(' ')[0] or start}...{end.partition(' ')[2] or end}"
