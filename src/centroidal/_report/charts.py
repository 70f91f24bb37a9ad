"""The map of the rows and the curve over k. Their text is HTML, so it stays legible on a phone."""

import math
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from centroidal._comparison.rows import cluster_means
from centroidal._drawing.projection import flat_view, sample_by_cluster
from centroidal._drawing.style import INK, cluster_color, short_label
from centroidal._report.content import ChoiceOfK, ClusteredSample, Content
from centroidal._report.markup import badge, section, tag, user_text
from centroidal._report.wording import in_words

_MOST_DOTS, _MOST_BADGES, _MOST_IN_LEGEND = 3000, 30, 16
_MOST_SCORES = 25
# An axis is named after the features that weigh at least this share of its heaviest.
_NAMED_LOADING, _MOST_NAMED_FEATURES = 0.5, 4


class _Axis(NamedTuple):
    low: float
    high: float
    ticks: Sequence[float] = ()

    @classmethod
    def around(cls, values: np.ndarray, has_ticks: bool = True) -> "_Axis":
        low, high = float(values.min()), float(values.max())
        margin = 0.05 * ((high - low) or abs(low) or 1.0)
        low, high = low - margin, high + margin
        power = 10.0 ** math.floor(math.log10((high - low) / 5))
        step = next(power * m for m in (1, 2, 5, 10) if (high - low) / (power * m) <= 7.5)
        ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
        return cls(low, high, ticks.tolist() if has_ticks else ())

    def tick_texts(self) -> list[str]:
        """Write the ticks with equally many decimals, and years without a comma."""
        step = self.ticks[1] - self.ticks[0] if len(self.ticks) > 1 else self.high - self.low
        decimals, largest = max(0, -math.floor(math.log10(step) + 1e-6)), max(-self.low, self.high)
        if decimals > 6 or largest >= 1e12:
            return [f"{tick:z.6g}" for tick in self.ticks]
        return [f"{tick:z{',' if largest >= 10_000 else ''}.{decimals}f}" for tick in self.ticks]

    def place(self, values: np.ndarray | float) -> np.ndarray:
        """Return positions from 0 to 1. A value beyond the axis lies on its end."""
        return np.clip((np.asarray(values) - self.low) / (self.high - self.low), 0, 1)


def _chart(x: _Axis, y: _Axis, paths: list[Element], marks: list[Element], label: str) -> Element:
    """Return a plot area with its ticks. Paths are drawn on a square of 1,000 by 1,000."""
    drawing = {"viewBox": "0 0 1000 1000", "preserveAspectRatio": "none", "role": "img"}
    area = tag("div", tag("svg", *paths, aria_label=label, **drawing), *marks, class_="area")
    for axis, name, side in ((x, "x-tick", "left"), (y, "y-tick", "bottom")):
        for tick, text in zip(axis.ticks, axis.tick_texts(), strict=True):
            area.append(tag("span", text, class_=name, style=f"{side}:{axis.place(tick):.1%}"))
    widest = max(map(len, y.tick_texts()), default=0)
    return tag("div", area, class_="chart", style=f"padding-left:{widest + 1 if widest else 0}ch")


def _coordinates(x: _Axis, y: _Axis, points: np.ndarray) -> list[str]:
    across, up = 1000 * x.place(points[:, 0]), 1000 * (1 - y.place(points[:, 1]))
    return [f"{a:.0f} {b:.0f}" for a, b in zip(across, up, strict=True)]


def _position(x: _Axis, y: _Axis, point: Sequence[float]) -> str:
    return f"left:{x.place(point[0]):.1%};bottom:{y.place(point[1]):.1%}"


def cluster_map(content: Content) -> Element:
    """Return the section that shows the rows as dots."""
    sample = content.sample
    chosen = sample_by_cluster(sample.labels, _MOST_DOTS)
    points, titles = _flattened(sample, chosen)
    has_units, is_strip = sample.unscaled is not None, points.shape[1] == 1
    if is_strip:
        points = np.c_[points, np.random.default_rng(0).random(len(points))]
    is_known = np.isfinite(points).all(axis=1)
    points, labels = points[is_known], sample.labels[chosen][is_known]
    if not len(points):
        return section("map", "Map", "No row has a value in every clustered column.")
    x = _Axis.around(points[:, 0], has_units)
    y = _Axis.around(points[:, 1], has_units and not is_strip)
    present, width = np.unique(labels), np.clip(160 / len(points) ** 0.5, 4, 9)
    paths = [
        tag(
            "path",
            d="".join(f"M{at}h.1" for at in _coordinates(x, y, points[labels == cluster])),
            stroke=cluster_color(cluster),
            stroke_width=f"{width:.1f}",
            class_="dots",
        )
        for cluster in present.tolist()
    ]
    means = cluster_means(points, labels, len(content.counts))
    named = [cluster for cluster in content.largest(_MOST_BADGES) if cluster in present]
    marks = [badge(cluster, _position(x, y, means[cluster])) for cluster in named]
    note = "Each dot is a row, and each number marks the middle of its cluster."
    if len(points) < content.counts.sum():
        note += f" This is a sample of {len(points):,} rows."
    if len(sample.features) > 2:
        note += " This is a 2-D view, so clusters that overlap here may be separate in the data."
    figure = tag(
        "figure",
        None if is_strip else tag("p", "\u2191 ", *titles[1], class_="axis"),
        _chart(x, y, paths, marks, note),
        tag("p", "\u2192 ", *titles[0], class_="axis"),
    )
    names = content.description.names
    legend = (tag("li", badge(c), user_text(names[c])) for c in content.largest(_MOST_IN_LEGEND))
    return section("map", "Map", note, tag("div", figure, tag("ul", *legend), class_="map"))


def _flattened(
    sample: ClusteredSample, chosen: np.ndarray
) -> tuple[np.ndarray, list[list[Element | str]]]:
    """Return one or two coordinates for the chosen rows, and what each is made of."""
    if sample.unscaled is not None:
        return sample.unscaled[chosen], [[tag("b", user_text(name))] for name in sample.features]
    view = flat_view(sample.rows[chosen], sample.features)
    titles: list[list[Element | str]] = []
    for at, loadings in enumerate(view.axes.T):
        share = f" ({view.shares[at]:.0%} of the variance)" if len(view.shares) else ""
        titles.append([tag("b", _made_of(loadings, sample.features)), share])
    return view(sample.rows[chosen]), titles


def _made_of(loadings: np.ndarray, features: list[str]) -> str:
    if len(set(features)) == 1:  # a vector, whose coordinates mean nothing
        return f"a main axis of {features[0]}"
    strengths = np.abs(loadings)
    strong = np.argsort(-strengths, kind="stable")
    strong = strong[strengths[strong] >= _NAMED_LOADING * strengths.max()]
    phrases = []
    for word, sign in (("higher", 1), ("lower", -1)):
        named = [at for at in strong[:_MOST_NAMED_FEATURES] if sign * loadings[at] > 0]
        if named:
            phrases.append(f"{word} {in_words([short_label(features[at]) for at in named])}")
    n_more = len(strong) - _MOST_NAMED_FEATURES
    return "; ".join(phrases) + (f"; and {n_more:,} more" if n_more > 0 else "")


def score_curve(choice: ChoiceOfK, chosen: int) -> Element | None:
    """Return the scores of the k nearest to the chosen one."""
    scores = choice.scores
    finite = [k for k, score in scores.items() if math.isfinite(score)]
    shown = sorted(sorted(finite, key=lambda k: abs(k - chosen))[:_MOST_SCORES])
    if len(shown) < 2:
        return None
    points = np.array([(k, scores[k]) for k in shown], dtype=np.float64)
    # One very bad score would flatten the differences between the good ones.
    q1, q3 = np.quantile(points[:, 1], [0.25, 0.75])
    worseness = np.zeros(len(points)) if choice.higher_is_better else points[:, 1] - q3
    is_in_view = (worseness <= 3 * (q3 - q1)) | (points[:, 0] == chosen) | (q1 == q3)
    # A silhouette of 0 means no structure, so differences are honest only beside it.
    heights = np.append(points[is_in_view, 1], [0.0] * choice.higher_is_better)
    x, y = _Axis.around(points[:, 0]), _Axis.around(heights)
    x = x._replace(ticks=shown if shown[-1] - shown[0] <= 14 else [k for k in x.ticks if k >= 1])
    line = "M" + "L".join(_coordinates(x, y, points[is_in_view]))
    marks = []
    for k, point in zip(np.array(shown)[is_in_view], points[is_in_view], strict=True):
        label = tag("b", f"k\u00a0=\u00a0{k}") if k == chosen else None
        role = "point chosen" if k == chosen else "point"
        title = f"k = {k}: {point[1]:.4g}"
        marks.append(tag("i", label, class_=role, style=_position(x, y, point), title=title))
    caption = "\u2192 number of clusters, k"
    if not is_in_view.all():
        hidden = in_words([str(k) for k in np.array(shown)[~is_in_view]])
        caption += f". The score for k = {hidden} is too poor to show."
    title = f"{choice.score_title} ({'higher' if choice.higher_is_better else 'lower'} is better)"
    return tag(
        "figure",
        tag("p", f"\u2191 {title}", class_="axis"),
        _chart(x, y, [tag("path", d=line, stroke=INK, stroke_width="1.5")], marks, title),
        tag("p", caption, class_="axis"),
        class_="curve",
    )
