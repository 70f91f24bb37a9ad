"""The report's numbers and verdicts, in words."""

import math
from bisect import bisect

import numpy as np

from centroidal._report.findings import Findings
from centroidal._report.profile import Profile

# Two equal Gaussians have 1.2% of their rows near the border when six standard deviations
# apart, and 6% when four apart. One Gaussian cut in two has 16%, and an even spread 12% or more.
_CLEAR_BELOW = 0.025
_TOUCHING_BELOW = 0.09
_CLUSTER_VERDICTS = ("stands apart", "touches a neighbour", "blends into its neighbours")


def percent(share: float) -> str:
    """Return a share as a percentage that is never rounded to nothing or to everything."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def number(value: float, resolution: float) -> str:
    """Write `value` with the digits that show a hundredth of `resolution`."""
    if not 0 < resolution < math.inf:
        return f"{value:z,.12g}"
    decimals = 2 - math.floor(math.log10(resolution))
    if decimals > 9 or abs(value) >= 1e15:
        digits = decimals + math.floor(math.log10(max(abs(value), resolution)))
        return f"{value:z.{min(digits, 15)}e}"
    return f"{value:z,.{max(decimals, 0)}f}"


def resolutions(findings: Findings, profile: Profile) -> np.ndarray:
    """Return for each column the size of the differences that its numbers must show."""
    # A few huge values inflate the spread, and must not round the ordinary means to 0.
    usual = np.quantile(np.abs(findings.means), 0.5, axis=0, method="lower")
    return np.clip(usual, profile.spreads / 100, profile.spreads)


def cluster_verdict(contact: float) -> str:
    """Say how clearly one cluster is set off from its neighbours."""
    return "" if math.isnan(contact) else _CLUSTER_VERDICTS[_grade(contact)]


def clarity(findings: Findings, profile: Profile) -> tuple[str, str]:
    """Return a verdict on the whole clustering, and the evidence for it."""
    if len(findings.centers) == 1:
        if findings.scores:
            return "The rows form one group.", "No division that was tried described them better."
        return "All rows are in one cluster.", "There is no other cluster to set it apart from."
    border_share = float(np.nanmean(profile.border_shares))
    evidence = f"On average, {percent(border_share)} of a cluster's rows lie near a border."
    if profile.explained is not None:
        evidence += f" The clusters account for {percent(profile.explained)} of the variance."
    return _overall_verdict(border_share, profile.contacts), evidence


def choice_of_k(findings: Findings) -> str:
    """Say where the number of clusters came from."""
    if not findings.scores:
        return ""
    least, most = min(findings.scores), max(findings.scores)
    sentence = f"The number of clusters was chosen by a search from {least:,} to {most:,}."
    if findings.close_runner_up is not None:
        sentence += f" The choice was close: k = {findings.close_runner_up:,} fits almost as well."
    return sentence


def _overall_verdict(border_share: float, contacts: np.ndarray) -> str:
    n_apart = int((contacts < _CLEAR_BELOW).sum())
    if np.isnan(contacts).all():
        return "The clusters are too small to tell how clearly they are separated."
    if border_share < _CLEAR_BELOW and np.nanmax(contacts) < _TOUCHING_BELOW:
        return "The clusters are clearly separated."
    if n_apart:
        verb = "stands" if n_apart == 1 else "stand"
        return f"{n_apart:,} of the {len(contacts):,} clusters {verb} clearly apart."
    if border_share < _TOUCHING_BELOW:
        return "The clusters touch, but most rows lie well inside one."
    return "The clusters run into each other: many rows could as well belong to a neighbour."


def _grade(contact: float) -> int:
    return bisect((_CLEAR_BELOW, _TOUCHING_BELOW), contact)
