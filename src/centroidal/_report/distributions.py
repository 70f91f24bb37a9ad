"""How each column is distributed within each cluster: box plots, and bars of shares."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from centroidal._drawing.style import cluster_color, text_color_on
from centroidal._report import wording
from centroidal._report.content import Content
from centroidal._report.markup import badge, folded, section, tag, user_text
from centroidal._tables.describe.profiles import NumberProfile, Profile
from centroidal._tables.wording import counted

_OPEN_COLUMNS, _MOST_CLUSTERS = 6, 16
# Muted, so that a level is not taken for a cluster. The last is for all further levels.
_LEVEL_COLORS = ("#33475b", "#e3cfa3", "#7fa6a0", "#a5644e", "#b9c7e4", "#6f5b86", "#d9dde2")
_NARROWEST_LABELLED_SHARE = 0.14


def distributions(content: Content, profiles: Sequence[Profile]) -> Element:
    """Return a small chart for each column."""
    clusters = [c for c in content.largest(_MOST_CLUSTERS) if content.description.sizes[c]]
    panels = [_panel(profile, clusters) for profile in profiles]
    note = (
        "A box holds the middle half of a cluster's rows, and the mark in it is the median, which "
        "is printed beside it. The line runs from the lowest value to the highest, or off the edge."
    )
    if content.n_clusters > _MOST_CLUSTERS:
        note += f" These are the {_MOST_CLUSTERS} largest clusters."
    rest = panels[_OPEN_COLUMNS:]
    return section(
        "distributions",
        "Distributions",
        note,
        tag("div", *panels[:_OPEN_COLUMNS], class_="panels"),
        folded(f"Show {counted(len(rest), 'more column')}", tag("div", *rest, class_="panels"))
        if rest
        else None,
    )


def _panel(profile: Profile, clusters: list[int]) -> Element:
    if not isinstance(profile, NumberProfile):
        chart = _stacked_bars(
            profile.levels, profile.shares, profile.bases, clusters, profile.scores is not None
        )
    elif wording.is_flag(profile):
        chart = _stacked_bars(
            ("1", "0"), np.c_[profile.mean, 1 - profile.mean], profile.bases, clusters, False
        )
    else:
        chart = [_box_plot(profile, clusters)]
    aside = None if profile.column.is_clustered else tag("small", " (not clustered)")
    return tag("figure", tag("h3", user_text(profile.column.title), aside), *chart)


def _box_plot(profile: NumberProfile, clusters: list[int]) -> Element:
    chart, write = tag("div", class_="boxes"), wording.ColumnFormat(profile)
    clusters = [cluster for cluster in clusters if profile.count[cluster]]
    if not clusters:
        return chart
    low, high = _box_axis(profile, clusters)

    def place(value: float) -> float:
        return float(np.clip((value - low) / (high - low), 0, 1)) if high > low else 0.5

    def span(name: str, start: float, stop: float, color: str) -> Element:
        extent = f"left:{place(start):.1%};width:{place(stop) - place(start):.1%}"
        return tag("i", class_=name, style=f"{extent};background:{color}")

    for cluster in clusters:
        least, q1, median, q3, most = (
            values[cluster]
            for values in (profile.minimum, profile.q1, profile.median, profile.q3, profile.maximum)
        )
        color = cluster_color(cluster)
        track = tag(
            "div",
            span("range", least, most, color),
            span("box", q1, q3, color),
            tag("i", class_="median", style=f"left:{place(median):.1%}"),
            class_="track",
            title=f"from {write.value(least)} to {write.value(most)}; "
            f"middle half from {write.value(q1)} to {write.value(q3)}",
        )
        chart.extend([badge(cluster), track, tag("span", write.value(median))])
    ends = (round(low), round(high)) if profile.is_whole else (low, high)
    chart.append(tag("div", *(tag("span", write.value(end)) for end in ends), class_="ends"))
    return chart


def _box_axis(profile: NumberProfile, clusters: list[int]) -> tuple[float, float]:
    """Return limits at which a long tail cannot squeeze the boxes flat."""
    low, high = profile.q1[clusters].min(), profile.q3[clusters].max()
    margin = (high - low) / 2 or np.inf
    return max(profile.minimum[-1], low - margin), min(profile.maximum[-1], high + margin)


def _stacked_bars(
    levels: Sequence[str],
    shares: np.ndarray,
    bases: np.ndarray,
    clusters: list[int],
    is_ordered: bool,
) -> list[Element]:
    colors: Sequence[str] = _LEVEL_COLORS
    if is_ordered:
        greys = np.linspace(225, 45, len(levels)).astype(int)
        colors = [f"#{grey:02x}{grey + 8:02x}{grey + 22:02x}" for grey in greys]
    elif len(levels) > len(colors):
        n_kept = len(colors) - 1
        levels = [*levels[:n_kept], "all others"]
        shares = np.c_[shares[:, :n_kept], shares[:, n_kept:].sum(axis=1)]
    chart, legend = tag("div", class_="stacks"), tag("p", class_="legend")
    for cluster in clusters:
        stack = tag("div", class_="stack")
        for level, share, color in zip(levels, shares[cluster], colors, strict=False):
            if share > 0:
                text = wording.share_of(share, bases[cluster])
                style = f"width:{share:.1%};background:{color};color:{text_color_on(color)}"
                label = text if share >= _NARROWEST_LABELLED_SHARE else None
                stack.append(tag("span", label, style=style, title=f"{level}: {text}"))
        chart.extend([badge(cluster), stack])
    for level, color in zip(levels, colors, strict=False):
        legend.append(tag("span", tag("i", style=f"background:{color}"), tag("bdi", level[:80])))
    return [chart, legend]
