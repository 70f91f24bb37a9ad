"""The charts of a table's segments, from its model alone."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from centroidal._drawing.style import INK, MUTED, cluster_color, printable, shade
from centroidal._models.crosstab import Crosstab

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SEGMENTS = 20
MOST_LINES = 20
_MOST_COLUMNS = 10


def draw_sizes(ax: "Axes", crosstab: Crosstab) -> None:
    """Draw a bar for each segment's share of the rows."""
    shown = _largest(crosstab.shares, MOST_SEGMENTS)
    colors = [cluster_color(crosstab.clusters[at]) for at in shown]
    bars = ax.barh(range(len(shown)), crosstab.shares[shown], 0.7, color=colors)
    texts = [f"{crosstab.shares[at]:.0%} ({crosstab.counts[at]:,})" for at in shown]
    ax.bar_label(bars, texts, padding=4)
    _name_rows(ax, [crosstab.names[at] for at in shown])
    ax.set(xlim=(0, 1.3 * crosstab.shares.max()), xticks=[])
    _set_title(ax, "Share of the rows", len(shown), len(crosstab.names))


def draw_profiles(ax: "Axes", crosstab: Crosstab) -> None:
    """Draw the means and shares in which segments differ most, shaded as in the report."""
    from matplotlib.colors import to_rgba

    if not crosstab.lines:
        raise ValueError("the model profiles no number or category; see its profile_")
    shown = _largest(crosstab.shares, _MOST_COLUMNS)
    strengths = np.array([crosstab.shares @ np.square(line.effects) for line in crosstab.lines])
    lines = [crosstab.lines[at] for at in _largest(strengths, MOST_LINES)]
    colors = [
        [*(to_rgba(shade(line.effects[at])) for at in shown), (0, 0, 0, 0.04)] for line in lines
    ]
    ax.imshow(colors, aspect="auto")
    for row, line in enumerate(lines):
        for column, at in enumerate([*shown, -1]):
            ax.text(column, row, line.text(at), ha="center", va="center", fontsize="small")
    _name_rows(ax, [line.name for line in lines])
    names = [
        *(_wrapped(crosstab.names[at], max(70 // (len(shown) + 1), 9), 6) for at in shown),
        "all rows",
    ]
    ax.set_xticks(range(len(names)), names, fontsize="small", parse_math=False)
    ax.xaxis.tick_top()
    ax.tick_params(length=0, pad=6)
    for column, at in enumerate(shown):
        color = cluster_color(crosstab.clusters[at])
        ax.plot([column - 0.48, column + 0.48], [-0.5, -0.5], color=color, lw=4, clip_on=False)
    note = "Orange is above all rows, and blue below"
    ax.set_xlabel(note + _of_the_largest(len(shown), len(crosstab.names)), color=MUTED)


def draw_outcomes(
    ax: "Axes", outcomes: dict[str, list[Any]], names: tuple[str, ...], known: dict[str, Any]
) -> None:
    """Draw a panel for each outcome. `known` has each one's heading, overall value and kind."""
    table = {title: np.array(values) for title, values in outcomes.items()}
    titles = list(dict.fromkeys(outcomes["outcome"]))
    shown = _largest(table["base"][: len(names)].astype(float), MOST_SEGMENTS)
    _name_rows(ax, [names[at] for at in shown])
    ax.set_xticks([])
    for place, title in enumerate(titles):
        panel = ax.inset_axes((place / len(titles), 0, 0.94 / len(titles), 1))
        rows = np.flatnonzero(table["outcome"] == title)[shown]
        values, lows, highs = (table[key][rows].astype(float) for key in ("value", "low", "high"))
        heading, overall, is_share = known[title]
        write = "{:.0%}".format if is_share else "{:,.4g}".format
        panel.barh(range(len(rows)), values, 0.7, color=list(map(cluster_color, shown)))
        panel.hlines(range(len(rows)), lows, highs, INK)
        for row, (value, high) in enumerate(zip(values, np.fmax(highs, values), strict=True)):
            if np.isfinite(value):
                panel.annotate(
                    write(value),
                    (max(high, 0), row),
                    (4, 0),
                    textcoords="offset points",
                    va="center",
                )
        panel.axvline(overall, color=MUTED, ls="--", lw=1)
        panel.margins(x=0.2)
        panel.set(ylim=ax.get_ylim(), xticks=[], yticks=[], frame_on=False)
        panel.set_xlabel(f"dashes: {write(overall)} overall\nlines: 95% intervals", color=MUTED)
        _set_title(panel, _wrapped(heading, 60 // len(titles), 3), len(shown), len(names))


def _largest(amounts: np.ndarray, count: int) -> list[int]:
    return sorted(np.argsort(-amounts, kind="stable")[:count].tolist())


def _wrapped(text: str, width: int, most_lines: int) -> str:
    return textwrap.fill(printable(text), width, max_lines=most_lines, placeholder="\u2026")


def _name_rows(ax: "Axes", names: list[str]) -> None:
    most_lines = 4 if len(names) <= 6 else 2
    labels = [_wrapped(name, 44, most_lines) for name in names]
    ax.set_yticks(range(len(names)), labels, fontsize="small", parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _of_the_largest(n_shown: int, n_segments: int) -> str:
    return f" (the {n_shown} largest of {n_segments:,} segments)" if n_shown < n_segments else ""


def _set_title(ax: "Axes", title: str, n_shown: int, n_segments: int) -> None:
    ax.set_title(title + _of_the_largest(n_shown, n_segments), loc="left", parse_math=False)
