"""The sections for outcomes, series and places."""

from xml.etree.ElementTree import Element

import numpy as np

from centroidal._drawing.style import cluster_color
from centroidal._report import wording
from centroidal._report.content import Content
from centroidal._report.markup import badge, section, tag, text_table, user_text
from centroidal._tables.features.portrait import Portrait
from centroidal._tables.wording import counted

_MOST_LINES = 16
_WIDTH = 1000


def outcome_section(content: Content) -> Element | None:
    """Return a table for each outcome."""
    names, parts = content.description.names, []
    for outcome in content.description.outcomes:
        rows: list[list[Element | str]] = [
            [tag("span", badge(at), user_text(names[at])), *wording.outcome_cells(outcome, at)]
            for at in content.largest(100)
        ]
        rows.append(["All rows", *wording.outcome_cells(outcome, -1)[:3], ""])
        header = ["Cluster", "Value", "95% interval", "Base", "Against the other rows"]
        parts += [tag("h3", user_text(outcome.title)), text_table(header, rows)]
    note = (
        "These were not used to cluster. A cluster is marked only if chance cannot explain "
        "its difference."
    )
    return section("outcomes", "Outcomes", note, *parts) if parts else None


def portrait_sections(content: Content) -> list[Element]:
    """Return a chart for each series, and a map for each place."""
    portraits = list(enumerate(content.description.portraits))
    lines = [_lines(content, own, at) for at, own in portraits if own.lines is not None]
    return lines + [
        _map(content, own, at)
        for at, own in portraits
        if own.points is not None and len(own.points)
    ]


def _drawing(paths: list[Element], height: float, label: str) -> Element:
    box = f"-10 -10 {_WIDTH + 20} {height + 20:.0f}"
    return tag("svg", *paths, viewBox=box, role="img", aria_label=label, class_="drawing")


def _legend(content: Content, clusters: list[int]) -> Element:
    names = content.description.names
    return tag(
        "p", *(tag("span", badge(at), user_text(names[at])) for at in clusters), class_="legend"
    )


def _lines(content: Content, portrait: Portrait, number: int) -> Element:
    assert portrait.lines is not None
    clusters, height = content.largest(_MOST_LINES), 340
    lines = portrait.lines[clusters]
    is_relative = bool((lines >= 0).all() and lines.any(axis=1).all())
    lines = lines / lines.mean(axis=1, keepdims=True) if is_relative else lines
    across = np.linspace(60, _WIDTH, lines.shape[1])
    up = (height - 30) * (lines.max() - lines) / (np.ptp(lines) or 1.0)
    parts = [
        tag(
            "path",
            d="M" + "L".join(f"{x:.0f} {y:.0f}" for x, y in zip(across, own, strict=True)),
            stroke=cluster_color(cluster),
            stroke_width="3",
        )
        for cluster, own in zip(clusters, up, strict=True)
    ]
    for at in np.unique(np.linspace(0, len(across) - 1, 7).round().astype(int)).tolist():
        side = "end" if at == len(across) - 1 else "middle" if at else "start"
        parts.append(
            tag(
                "text",
                portrait.steps[at][-14:],
                x=f"{across[at]:.0f}",
                y=str(height),
                text_anchor=side,
            )
        )
    for value, y in (lines.max(), 8), (lines.min(), height - 30):
        parts.append(
            tag("text", f"{value:.0%}" if is_relative else f"{value:.3g}", x="0", y=str(y))
        )
    note = "Each cluster's mean over time" + (
        ", as a share of its own average." if is_relative else "."
    )
    figure = tag("figure", _drawing(parts, height, note), _legend(content, clusters))
    return section(f"series-{number}", f"Over time: {portrait.name}", note, figure)


def _map(content: Content, portrait: Portrait, number: int) -> Element:
    assert portrait.points is not None
    points, labels = portrait.points[:, :2] * [1, -1], portrait.points[:, 2].astype(int)
    # A few far islands must not shrink the rest to a dot.
    low, high = np.quantile(points, [0.005, 0.995], axis=0, method="nearest")
    low, high = (
        np.maximum(low - (high - low) / 4, points.min(axis=0)),
        np.minimum(high + (high - low) / 4, points.max(axis=0)),
    )
    is_shown, span = ((points >= low) & (points <= high)).all(axis=1), high - low
    scale = _WIDTH / (max(span[0], 1.4 * span[1]) or 1.0)
    points = (points - low) * scale + [(_WIDTH - scale * span[0]) / 2, 0]
    paths = [
        tag(
            "path",
            d="".join(f"M{x:.0f} {y:.0f}h.1" for x, y in points[is_shown & (labels == cluster)]),
            stroke=cluster_color(cluster),
            stroke_width="5",
        )
        for cluster in np.unique(labels).tolist()
    ]
    note = "Each dot is a row. North is up, and areas are true."
    note += (
        f" {counted(n_far, 'far row')} of those drawn lie outside."
        if (n_far := int((~is_shown).sum()))
        else ""
    )
    figure = tag(
        "figure",
        _drawing(paths, scale * span[1], note),
        _legend(content, content.largest(_MOST_LINES)),
    )
    return section(f"place-{number}", f"Map: {portrait.name}", note, figure)
