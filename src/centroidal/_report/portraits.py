"""The sections for outcomes, series and places."""

from xml.etree.ElementTree import Element

import numpy as np

from centroidal._drawing.style import MUTED, cluster_color, text_color_on
from centroidal._report import wording
from centroidal._report.content import Content
from centroidal._report.markup import badge, section, tag, text_table, user_text
from centroidal._tables.features.portrait import Portrait
from centroidal._tables.wording import counted

_MOST_LINES = 16
_MOST_NUMBERS = 50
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


def _number(cluster: int, x: float, y: float) -> Element:
    """Return a cluster's number on its colour, within a drawing."""
    color = cluster_color(cluster)
    return tag(
        "g",
        tag("circle", r="12", fill=color, stroke="#fff", stroke_width="2"),
        tag(
            "text", str(cluster), y="5", text_anchor="middle", style=f"fill:{text_color_on(color)}"
        ),
        transform=f"translate({x:.0f} {y:.0f})",
    )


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
    across = np.linspace(60, _WIDTH - 10, lines.shape[1])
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
    for cluster, own in zip(clusters, up, strict=True):
        parts.append(_number(cluster, across[own.argmin()], own.min() + 4))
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
    margin = (high - low) / 4
    is_shown = ((points >= low - margin) & (points <= high + margin)).all(axis=1)
    low, span = points[is_shown].min(axis=0), np.ptp(points[is_shown], axis=0)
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
    for cluster in content.largest(_MOST_NUMBERS):
        if len(own := points[is_shown & (labels == cluster)]):
            paths.append(_number(cluster, *np.median(own, axis=0)))
    height, kilometres = scale * span[1] + 30, 10.0 ** np.floor(np.log10(_WIDTH / 3 / scale))
    paths.append(
        tag("path", d=f"M0 {height:.0f}h{kilometres * scale:.0f}", stroke=MUTED, stroke_width="2")
    )
    paths.append(tag("text", f"{kilometres:,g} km", x="0", y=f"{height - 8:.0f}"))
    note = "Each dot is a row. North is up, and areas are true."
    if n_far := int((~is_shown).sum()):
        note += f" Too far away to draw: {counted(n_far, 'row')}."
    figure = tag(
        "figure",
        _drawing(paths, height, note),
        _legend(content, content.largest(_MOST_LINES)),
    )
    return section(f"place-{number}", f"Map: {portrait.name}", note, figure)
