"""Results that are computed once and kept on disk, and their form in a table or a figure."""

import collections
import contextlib
import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import RESULTS
from benchmarks.documents import write_whole

DASH = "\N{EN DASH}"
_RECORD = Path(__file__).with_name("results.json")
_LONG_SECONDS = 600
# The experiment, the method and the data.
Key = tuple[str, str, str]


@dataclass(frozen=True)
class Gap:
    """A cell that has no value yet."""

    key: Key
    seconds: float  # the estimated cost
    timed: bool


@dataclass
class Lab:
    """The measured values. Those that are missing are computed, within the limits."""

    computes: bool = False
    max_seconds: float = _LONG_SECONDS
    timed: bool = False  # the times are computed, in place of the other cells
    images: Path | None = None  # where figures go, if they are drawn
    record: Path = _RECORD
    centers_folder: Path = RESULTS / "papers" / "centers"
    visited: dict[str, Gap] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._values = json.loads(self.record.read_text("utf-8")) if self.record.exists() else {}

    def cell(
        self, key: Key, compute: Callable[[], Any], seconds: float = 0, timed: bool = False
    ) -> Any:
        """Return the recorded value, or compute and record it, or return a `Gap`."""
        name = " / ".join(key)
        self.visited[name] = gap = Gap(key, seconds, timed)
        if name not in self._values and self.computes and self._is_within_limits(gap):
            text = json.dumps(compute(), default=lambda value: value.tolist())
            self._values[name] = json.loads(text, parse_float=lambda x: float(f"{float(x):.7g}"))
            self._save()
        return self._values.get(name, gap)

    def centers(self, key: Key, compute: Callable[[], np.ndarray]) -> np.ndarray:
        """Return a fit's centres. Several cells share them, but they are too bulky to record."""
        path = self.centers_folder / (re.sub(r"[^\w.+]+", "-", " ".join(key)) + ".npy")
        if not path.exists():
            self.centers_folder.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(".part.npy")
            np.save(draft, compute())
            draft.replace(path)
        return np.load(path)

    def forget_visited(self) -> None:
        """Drop the visited cells that the limits allow to compute again, and all centres."""
        for name, gap in self.visited.items():
            if self._is_within_limits(gap):
                self._values.pop(name, None)
        self._save()
        if not self.timed:
            for path in self.centers_folder.glob("*.npy"):
                path.unlink()

    def left_out(self) -> Iterator[str]:
        """Yield a note on the cells without a value that were visited since the last note."""
        gaps = [gap for name, gap in self.visited.items() if name not in self._values]
        self.visited.clear()
        if long := [gap for gap in gaps if gap.seconds > _LONG_SECONDS]:
            yield f"Not run ({DASH}), since we estimate over ten minutes each: {_listed(long)}."
        short = [gap for gap in gaps if gap not in long]
        if untimed := [gap for gap in short if not gap.timed]:
            yield f"Not run yet ({DASH}), with the estimated CPU time: {_listed(untimed)}."
        if times := [gap for gap in short if gap.timed]:
            yield f"Not timed yet ({DASH}), since that needs an idle machine: {_listed(times)}."

    def _is_within_limits(self, gap: Gap) -> bool:
        return gap.timed == self.timed and gap.seconds <= self.max_seconds

    def _save(self) -> None:
        lines = (f"{json.dumps(n)}: {json.dumps(v)}" for n, v in sorted(self._values.items()))
        write_whole(self.record, "{\n" + ",\n".join(lines) + "\n}\n")

    def draws(self, values: Iterable[Any]) -> bool:
        """Return whether to draw the figure of these values."""
        return self.images is not None and not first_gap(values)

    @contextlib.contextmanager
    def figure(self, name: str, n_rows: int, n_columns: int) -> Iterator[list[Any]]:
        """Yield the panels of a figure, and save it."""
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        with rc_context({"font.size": 8, "axes.spines.top": False, "axes.spines.right": False}):
            figure = Figure((max(5, 3.1 * n_columns), 3.2 * n_rows), dpi=90, layout="constrained")
            yield list(figure.subplots(n_rows, n_columns, squeeze=False).flat)
            for panel in figure.axes:
                if panel.get_legend_handles_labels()[0]:
                    # Below the panel, where no line can cross it.
                    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2)}
                    panel.legend(frameon=False, ncols=2, **place)
            figure.savefig(self.images / f"papers-{name}.png")


def _listed(gaps: list[Gap]) -> str:
    groups = collections.defaultdict(list)
    for gap in gaps:
        sets = groups[gap.key[1], _duration(gap.seconds)]
        if gap.key[2] not in sets:  # one fit can lack both its error and its time
            sets.append(gap.key[2])
    if len(groups) > 6:
        costs = [gap.seconds for gap in gaps]
        each = f"{_duration(min(costs))} to {_duration(max(costs))} each"
        return f"{len(gaps)} experiments of {each}, and {_duration(sum(costs))} in all"
    entries = []
    for (method, cost), sets in groups.items():
        where = f"on {', '.join(sets)}" if len(sets) <= 3 else f"in {len(sets)} rows"
        entries.append(f"{method} {where} ({cost}{' each' * (len(sets) > 1)})")
    return "; ".join(entries)


def _duration(seconds: float) -> str:
    if seconds >= 90:
        return f"{seconds / 60:.0f} min"
    return f"{max(10, round(seconds, -1)):.0f} s"


def picture(name: str, description: str) -> str:
    return f"![{description}](images/papers-{name}.png)"


def first_gap(values: Iterable[Any]) -> Gap | None:
    return next((value for value in values if isinstance(value, Gap)), None)


def derived(value: Any, function: Callable[[Any], Any]) -> Any:
    return value if isinstance(value, Gap) else function(value)


def beside(ours: Any, published: Any = None, digits: int = 2, within: float = np.inf) -> str:
    """Return ``ours (published)``, in bold if they differ by more than the share ``within``."""
    has_published = published is not None and not np.isnan(published)
    text = DASH if isinstance(ours, Gap) else f"{ours:.{digits}f}"
    if text != DASH and has_published and published and abs(ours / published - 1) > within:
        text = f"**{text}**"
    return f"{text} ({published:.{digits}f})" if has_published else text


def numbers(text: str) -> dict[str, list[float]]:
    """Read lines of ``name: values``, in which ``-`` stands for no value."""
    lines = (line.split(":") for line in text.strip().splitlines())
    return {
        name.strip(): [np.nan if word == "-" else float(word) for word in words.split()]
        for name, words in lines
    }
