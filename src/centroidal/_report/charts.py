"""The geometry of the report's charts. The macro `chart` in `templates/helpers.html` draws it."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from centroidal._comparison.rows import cluster_means
from centroidal._drawing.projection import flat_view, sample_by_cluster
from centroidal._drawing.style import INK, cluster_color, short_label
from centroidal._report.result import ChoiceOfK, ClusteredSample, Result
from centroidal._report.wording import in_words, is_flag
from centroidal._tables.describe.profiles import NumberProfile, Profile
from centroidal._tables.features.variable_profile import VariableProfile

_MOST_DOTS, _MOST_BADGES = 3000, 30
_MOST_SCORES = 25
# An axis is named after the features that weigh at least this share of its heaviest.
_NAMED_LOADING, _MOST_NAMED_FEATURES = 0.5, 4
# Longer lines hide each other, so each gets a plot of its own.
_MOST_SHARED_STEPS = 120
# Muted, so that a level is not taken for a cluster. The last is for all further levels.
_LEVEL_COLORS = ("#33475b", "#e3cfa3", "#7fa6a0", "#a5644e", "#b9c7e4", "#6f5b86", "#d9dde2")


class Axis(NamedTuple):
    """A range of values, with `texts` at its `ticks`; by default their numbers."""

    low: float
    high: float
    ticks: Sequence[float] = ()
    texts: Sequence[str] = ()

    @classmethod
    def around(cls, values: np.ndarray, most_ticks: float = 7.5) -> Self:
        """Return an axis with a margin around the values, and round ticks."""
        low, high = float(values.min()), float(values.max())
        margin = 0.05 * ((high - low) or abs(low) or 1.0)
        low, high = low - margin, high + margin
        if not most_ticks:
            return cls(low, high)
        power = 10.0 ** math.floor(math.log10((high - low) / 5))
        steps = (power * factor for factor in (1, 2, 5, 10, 20))
        step = next(step for step in steps if (high - low) / step <= most_ticks)
        ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
        return cls(low, high, ticks.tolist())

    @property
    def labelled_ticks(self) -> list[tuple[float, str]]:
        """Each tick with its text."""
        return list(zip(self.ticks, self.texts or self._numbers(), strict=True))

    @property
    def label_width(self) -> int:
        """The characters that the texts need beside a vertical axis."""
        return max((len(text) + 1 for _, text in self.labelled_ticks), default=0)

    def _numbers(self) -> list[str]:
        """Write the ticks with equally many decimals, and years without a comma."""
        step = self.ticks[1] - self.ticks[0] if len(self.ticks) > 1 else self.high - self.low
        decimals, largest = max(0, -math.floor(math.log10(step) + 1e-6)), max(-self.low, self.high)
        if decimals > 6 or largest >= 1e12:
            return [f"{tick:z.6g}" for tick in self.ticks]
        return [f"{tick:z{',' if largest >= 10_000 else ''}.{decimals}f}" for tick in self.ticks]

    def place(self, values: np.ndarray | float) -> np.ndarray:
        """Return positions from 0 to 1. A value beyond the axis lies on its end."""
        if self.high <= self.low:
            return np.full(np.shape(values), 0.5)
        return np.clip((np.asarray(values) - self.low) / (self.high - self.low), 0, 1)


class Path(NamedTuple):
    """An SVG path on a square of 1,000 by 1,000."""

    commands: str
    color: str
    width: float
    is_dots: bool = False


class Plot:
    """Lines, dots and clusters' numbers between two axes. `aspect` is its width over its height."""

    def __init__(self, x: Axis, y: Axis, aspect: float | None = None) -> None:
        self.x, self.y, self.aspect = x, y, aspect
        self.paths: list[Path] = []
        self.badges: list[tuple[int, np.ndarray]] = []

    def add_line(self, points: np.ndarray, color: str, width: float) -> None:
        """Join the points."""
        self.paths.append(Path("M" + "L".join(self._coordinates(points)), color, width))

    def add_dots(self, points: np.ndarray, labels: np.ndarray) -> None:
        """Draw each point in its cluster's colour."""
        width = round(float(np.clip(160 / len(points) ** 0.5, 4, 9)), 1)
        for cluster in np.unique(labels).tolist():
            dots = "".join(f"M{at}h.1" for at in self._coordinates(points[labels == cluster]))
            self.paths.append(Path(dots, cluster_color(cluster), width, is_dots=True))

    def position(self, point: Sequence[float]) -> str:
        """Return the CSS that puts an element on a point."""
        return f"left:{self.x.place(point[0]):.1%};bottom:{self.y.place(point[1]):.1%}"

    def _coordinates(self, points: np.ndarray) -> list[str]:
        across, up = 1000 * self.x.place(points[:, 0]), 1000 * (1 - self.y.place(points[:, 1]))
        return [f"{a:.0f} {b:.0f}" for a, b in zip(across, up, strict=True)]


class AxisTitle(NamedTuple):
    """What an axis is made of, and its share of the variance if it is a principal one."""

    name: str
    share: float | None = None


class ClusterMap(NamedTuple):
    """Some rows as dots."""

    plot: Plot
    titles: list[AxisTitle]
    n_dots: int


def cluster_map(result: Result) -> ClusterMap | None:
    """Return the rows as dots, or None if none has a value in every column."""
    sample = result.sample
    chosen = sample_by_cluster(sample.labels, _MOST_DOTS)
    points, titles = _flattened(sample, chosen)
    if len(titles) == 1:
        points = np.c_[points, np.random.default_rng(0).random(len(points))]
    is_known = np.isfinite(points).all(axis=1)
    points, labels = points[is_known], sample.labels[chosen][is_known]
    if not len(points):
        return None
    n_units = 0 if sample.unscaled is None else len(titles)
    x, y = (Axis.around(points[:, at], 7.5 if at < n_units else 0) for at in range(2))
    plot, means = Plot(x, y), cluster_means(points, labels, len(result.counts))
    plot.add_dots(points, labels)
    plot.badges = [(at, means[at]) for at in result.largest(_MOST_BADGES) if at in labels]
    return ClusterMap(plot, titles, len(points))


def _flattened(sample: ClusteredSample, chosen: np.ndarray) -> tuple[np.ndarray, list[AxisTitle]]:
    """Return one or two coordinates for the chosen rows, and what each is made of."""
    if sample.unscaled is not None:
        return sample.unscaled[chosen], list(map(AxisTitle, sample.features))
    view = flat_view(sample.rows[chosen], sample.features)
    titles = [
        AxisTitle(_made_of(own, sample.features), view.shares[at] if len(view.shares) else None)
        for at, own in enumerate(view.axes.T)
    ]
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


class ScoreCurve(NamedTuple):
    """The scores of the k that are `shown`."""

    plot: Plot
    shown: list[int]
    too_poor: list[int]


def score_curve(choice: ChoiceOfK, chosen: int) -> ScoreCurve | None:
    """Return the scores of the k nearest to the chosen one."""
    finite = [k for k, score in choice.scores.items() if math.isfinite(score)]
    ks = np.sort(sorted(finite, key=lambda k: abs(k - chosen))[:_MOST_SCORES])
    if len(ks) < 2:
        return None
    scores = np.array([choice.scores[k] for k in ks], dtype=np.float64)
    # One very bad score would flatten the differences between the good ones.
    q1, q3 = np.quantile(scores, [0.25, 0.75])
    worseness = np.zeros(len(ks)) if choice.higher_is_better else scores - q3
    is_shown = (worseness <= 3 * (q3 - q1)) | (ks == chosen) | (q1 == q3)
    # A silhouette of 0 means no structure, so differences are honest only beside it.
    heights = np.append(scores[is_shown], 0.0) if choice.higher_is_better else scores[is_shown]
    x = Axis.around(ks)
    x = x._replace(ticks=ks.tolist() if np.ptp(ks) <= 14 else [k for k in x.ticks if k >= 1])
    plot = Plot(x, Axis.around(heights))
    plot.add_line(np.c_[ks, scores][is_shown], INK, 1.5)
    return ScoreCurve(plot, ks[is_shown].tolist(), ks[~is_shown].tolist())


def series_plots(
    series: VariableProfile, clusters: list[int]
) -> tuple[list[tuple[list[int], Plot]], bool]:
    """Return plots with the clusters in each, and whether lines are shares of their own mean."""
    assert series.lines is not None
    lines, steps = series.lines, np.arange(len(series.steps))
    is_relative = bool((lines[clusters] >= 0).all() and lines[clusters].any(axis=1).all())
    if is_relative:
        lines = lines / np.maximum(lines.mean(axis=1, keepdims=True), 1e-300)
    is_shared = len(steps) <= _MOST_SHARED_STEPS
    ticks = np.unique(np.linspace(0, steps[-1], 4).round().astype(int)).tolist()
    x = Axis(0, steps[-1], ticks, [series.steps[at][-14:] for at in ticks])
    plots = []
    for group in [clusters] if is_shared else [[cluster] for cluster in clusters]:
        y = Axis.around(lines[group], 7.5 if is_shared else 4)
        y = y._replace(texts=[f"{tick:z.0%}" for tick in y.ticks]) if is_relative else y
        plot = Plot(x, y, 2.8 if is_shared else 8)
        for cluster in group:
            points = np.c_[steps, lines[cluster]]
            plot.add_line(points, cluster_color(cluster), 3 if is_shared else 1)
            if is_shared:
                plot.badges.append((cluster, points[lines[cluster].argmax()]))
        plots.append((group, plot))
    return plots, is_relative


def place_plot(place: VariableProfile, clusters: list[int]) -> tuple[Plot, int]:
    """Return a map, and the number of dots that lie beyond it."""
    assert place.points is not None
    points, labels = place.points[:, :2], place.points[:, 2].astype(int)
    # A few far islands must not shrink the rest to a dot.
    low, high = np.quantile(points, [0.005, 0.995], axis=0, method="nearest")
    margin = (high - low) / 4
    is_shown = ((points >= low - margin) & (points <= high + margin)).all(axis=1)
    points, labels = points[is_shown] - points[is_shown].min(axis=0), labels[is_shown]
    span = points.max(axis=0)
    size = 1.1 * (max(span[0], 1.4 * span[1]) or 1.0) * np.array([1, 0.25])
    size[1] = max(size[1], 1.1 * span[1])
    x, y = map(Axis, (span - size) / 2, (span + size) / 2)
    kilometres = 10.0 ** np.floor(np.log10(size[0] / 3))
    x = x._replace(ticks=[x.low, x.low + kilometres], texts=["", f"{kilometres:,g} km"])
    plot = Plot(x, y, round(float(size[0] / size[1]), 3))
    plot.add_line(np.c_[x.ticks, [y.low, y.low]], INK, 4)
    plot.add_dots(points, labels)
    plot.badges = [(at, np.median(points[labels == at], axis=0)) for at in clusters if at in labels]
    return plot, int((~is_shown).sum())


def box_axis(profile: NumberProfile, clusters: list[int]) -> Axis | None:
    """Return limits at which a long tail cannot squeeze the boxes flat."""
    if not (clusters := [cluster for cluster in clusters if profile.count[cluster]]):
        return None
    low, high = profile.q1[clusters].min(), profile.q3[clusters].max()
    margin = (high - low) / 2 or np.inf
    low, high = max(profile.minimum[-1], low - margin), min(profile.maximum[-1], high + margin)
    return Axis(low, high, (round(low), round(high)) if profile.is_whole else (low, high))


def stacks(profile: Profile) -> list[tuple[str, str, np.ndarray]]:
    """Return each level with its colour and the clusters' shares; none for a plain number."""
    colors: Sequence[str] = _LEVEL_COLORS
    if isinstance(profile, NumberProfile):
        flags = zip("10", colors, (profile.mean, 1 - profile.mean), strict=False)
        return list(flags) if is_flag(profile) else []
    levels, shares = profile.levels, profile.shares
    if profile.scores is not None:
        greys = np.linspace(225, 45, len(levels)).astype(int)
        colors = [f"#{grey:02x}{grey + 8:02x}{grey + 22:02x}" for grey in greys]
    elif len(levels) > len(colors):
        n_kept = len(colors) - 1
        levels = (*levels[:n_kept], "all others")
        shares = np.c_[shares[:, :n_kept], shares[:, n_kept:].sum(axis=1)]
    return list(zip(levels, colors, shares.T, strict=False))
