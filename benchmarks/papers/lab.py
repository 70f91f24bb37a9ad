"""Results that are computed once and kept on disk, and their form in a table or a figure."""

import contextlib
import enum
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import RESULTS

SMALLER = "†"


class Gap(enum.Enum):
    """Why a cell has no value."""

    SKIPPED = "skip"
    TIMED = "timed"
    PENDING = "not run"


@dataclass
class Lab:
    quick: bool = False
    timed: bool = False
    fresh: bool = False
    computes: bool = True  # otherwise only kept results are shown
    root: Path = RESULTS / "papers"
    _renewed: set[Path] = field(default_factory=set)

    @property
    def folder(self) -> Path:
        return self.root / ("quick" if self.quick else "full")

    @property
    def mark(self) -> str:
        """The mark of a cell that quick mode runs at a smaller size."""
        return SMALLER * self.quick

    def size(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    def cell(
        self,
        key: Sequence[Any],
        compute: Callable[[], Any],
        slow: bool = False,
        timed: bool = False,
    ) -> Any:
        """Return the kept result, or compute and keep it, or return the `Gap` that explains it."""
        if slow and self.quick:
            return Gap.SKIPPED
        name = re.sub(r"[^\w.+]+", "-", " ".join(map(str, key)))
        path = self.folder / "cells" / f"{name}.json"
        may_compute = self.computes and (self.timed or not timed)
        is_stale = not path.exists() or (self.fresh and path not in self._renewed)
        if may_compute and is_stale:
            write_whole(path, json.dumps(compute(), default=lambda value: value.tolist()))
            self._renewed.add(path)
        if path.exists():
            return json.loads(path.read_text("utf-8"))
        return Gap.TIMED if timed else Gap.PENDING

    @contextlib.contextmanager
    def figure(self, name: str, n_rows: int, n_columns: int) -> Iterator[list[Any]]:
        """Yield the panels of a figure, and save it."""
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        with rc_context({"font.size": 8, "axes.spines.top": False, "axes.spines.right": False}):
            figure = Figure((max(5, 3.1 * n_columns), 2.7 * n_rows), dpi=90, layout="constrained")
            yield list(figure.subplots(n_rows, n_columns, squeeze=False).flat)
            for panel in figure.axes:
                if panel.get_legend_handles_labels()[0]:
                    panel.legend(frameon=False)
            (self.folder / "images").mkdir(parents=True, exist_ok=True)
            figure.savefig(self.folder / "images" / f"papers-{name}.png")


def write_whole(path: Path, text: str) -> None:
    """Write a file so that an interruption leaves no half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".part")
    draft.write_text(text, "utf-8")
    draft.replace(path)


def picture(name: str, description: str) -> str:
    return f"![{description}](images/papers-{name}.png)"


def first_gap(values: Iterable[Any]) -> Gap | None:
    return next((value for value in values if isinstance(value, Gap)), None)


def derived(value: Any, function: Callable[[Any], Any]) -> Any:
    return value if isinstance(value, Gap) else function(value)


def beside(
    ours: Any, published: Any = None, digits: int = 2, mark: str = "", within: float = np.inf
) -> str:
    """Return ``ours (published)``, in bold if they differ by more than the share ``within``."""
    has_published = published is not None and not np.isnan(published)
    if isinstance(ours, Gap):
        text = ours.value
    else:
        text = f"{ours:.{digits}f}"
        if has_published and published and abs(ours / published - 1) > within:
            text = f"**{text}**"
        text += mark
    return f"{text} ({published:.{digits}f})" if has_published else text


def markdown(headers: Iterable[Any], rows: Iterable[Iterable[Any]]) -> str:
    headers = list(headers)
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def numbers(text: str) -> dict[str, list[float]]:
    """Read lines of ``name: values``, in which ``-`` stands for no value."""
    lines = (line.split(":") for line in text.strip().splitlines())
    return {
        name.strip(): [np.nan if word == "-" else float(word) for word in words.split()]
        for name, words in lines
    }
