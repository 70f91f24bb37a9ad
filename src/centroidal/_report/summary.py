"""The finding in a few sentences, for the top of the report and of the terminal."""

import numpy as np

from centroidal._report import wording
from centroidal._report.result import Result
from centroidal._tables.describe.outcomes import outcomes_of
from centroidal._tables.roles.column import Cause
from centroidal._tables.wording import counted, shortened

_MOST_OUTCOMES = 2


def summary_sentences(result: Result, verdict: str = "") -> list[str]:
    """Say what was found, who the largest and smallest clusters are, and how far to trust it.

    `verdict` is the last sentence where the fit itself did not judge the separation.
    """
    rows = counted(int(result.counts.sum()), result.unit)
    if result.n_clusters == 1:
        if result.choice:
            return [f"The {rows} form one group.", "No split into clusters fits them better."]
        return [f"One cluster holds the {rows}.", "There is no other cluster to compare it with."]
    description = result.description
    shares = [(p.column.title, p.importance) for p in description.profiles if p.column.is_clustered]
    wholes = dict.fromkeys(
        c.variable or c.title
        for c in description.columns
        if c.is_clustered and not c.kind and c.weight
    )
    leading = [*wholes, *(shortened(name, 60) for name, share in shares if share > 0)][:3]
    first = f"The {rows} divide into {result.n_clusters:,} clusters"
    first += f", which differ most in {wording.in_words(leading)}." if leading else "."
    largest, smallest = (
        f"{_quoted_name(result, cluster)} ({wording.percent(result.shares[cluster])})"
        for cluster in (result.by_size[0], result.by_size[-1])
    )
    second = f"The largest is {largest}, and the smallest is {smallest}."
    if result.n_clusters == 2:
        second = f"One is {largest}, and the other is {smallest}."
    if result.separation is not None:
        verdict = wording.separation_sentence(result.separation, result.stability)
    return [first, second, *_outcome_sentences(result), verdict]


def _quoted_name(result: Result, cluster: int) -> str:
    return f"\u201c{result.description.names[cluster]}\u201d"


def _outcome_sentences(result: Result) -> list[str]:
    """Say where each outcome is highest. Without one, a label such as "churn" is the outcome."""
    outcomes = result.description.outcomes or [
        outcomes_of(profile)[0]
        for profile in result.description.profiles
        if profile.column.cause is Cause.CLASS_LABEL and len(profile.column.levels) == 2
    ]
    sentences = []
    for outcome in outcomes[:_MOST_OUTCOMES]:
        overall, differs = wording.outcome_cells(outcome, -1)[0], outcome.differs[:-1]
        if not differs.any():
            sentences.append(
                f"{outcome.heading} is {overall} overall, and no cluster differs beyond chance."
            )
            continue
        sign, word = (1, "highest") if differs.max() > 0 else (-1, "lowest")
        cluster = int(np.where(differs == sign, sign * outcome.values[:-1], -np.inf).argmax())
        if cluster != np.nanargmax(sign * outcome.values[:-1]):  # a small one may lead by chance
            word = "high" if sign > 0 else "low"
        sentences.append(
            f"{outcome.heading} is {word} in {_quoted_name(result, cluster)}: "
            f"{wording.outcome_cells(outcome, cluster)[0]}, against {overall} overall."
        )
    return sentences
