"""The summary table and the chart that open the benchmarks page, from the recorded results."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from benchmarks.documents import DOCS, markdown
from benchmarks.record import Result

CHART = DOCS / "images" / "error-against-time.png"

_TABLES, _VECTORS = "many_clusters tables", "many_clusters vectors"
_HEADLINES = {
    "fit": "`fit`",
    "n_init=10": "`fit`, ten starts each",
    "large fit": "`fit`, from 50,000 rows",
    "wide fit": "`fit`, wide rows",
    "init=centres": "`fit` from given centres",
    "predict": "`predict`",
    "stream": "`partial_fit`",
}
_HELD_OUT = "(held out)"
# Colours that stay apart for colour-blind readers, each with a shape of its own.
_STYLES = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "^"), ("#cc79a7", "D"))


class Fit(NamedTuple):
    """One set and k, beside one peer."""

    speed: float  # the peer's time over ours
    error: float  # ours above the peer's, in per cent
    is_held_out: bool


def _fits(result: Result, speed: str, error: str) -> list[Fit]:
    """Read two columns of a part's first table. A row without a k sums up the others."""
    headers, *rows = result.tables[0]
    return [
        Fit(
            float(cells[speed].removesuffix("x")),
            float(cells[error].removesuffix("%")),
            _HELD_OUT in cells["set"],
        )
        for cells in (dict(zip(headers, row, strict=True)) for row in rows)
        if cells["k"]
    ]


def _fits_by_peer(result: Result) -> dict[str, list[Fit]]:
    headers = result.tables[0][0]
    peers = [name.removesuffix(": faster") for name in headers if name.endswith(": faster")]
    return {peer: _fits(result, f"{peer}: faster", f"{peer}: our error") for peer in peers}


def summary(results: dict[str, Result]) -> str:
    """Return the scoreboard's lines for the calls that most users make."""
    by_call = {call: cells for call, *cells in results["scoreboard"].tables[0][1:]}
    lines = []
    for call, title in _HEADLINES.items():
        peer, count, mean, least, _, error = by_call[call]
        lines.append([title, peer, count, f"{float(mean):.1f}x", f"{float(least):.1f}x", error])
    return markdown(("call", "against", "shapes", "our speed: mean", "worst", "our error"), lines)


def _panels(results: dict[str, Result]) -> dict[str, dict[str, list[Fit]]]:
    return {
        "Large tables": _fits_by_peer(results[_TABLES]),
        "Embeddings, descriptors and patches": _fits_by_peer(results[_VECTORS]),
    }


def _digest(results: dict[str, Result]) -> str:
    return hashlib.sha256(repr(_panels(results)).encode()).hexdigest()


def is_chart_current(results: dict[str, Result], path: Path = CHART) -> bool:
    """Return whether the picture was drawn from these results. It carries their digest."""
    if not path.exists():
        return False
    with Image.open(path) as picture:
        return picture.info.get("Results") == _digest(results)


def _draw_panel(axes: Any, peers: dict[str, list[Fit]], styles: list[tuple[str, str]]) -> None:
    for (peer, fits), (color, marker) in zip(peers.items(), styles, strict=False):
        times = [fit.speed for fit in fits]
        errors = [100 / (1 + fit.error / 100) - 100 for fit in fits]
        faces = [color if fit.is_held_out else "none" for fit in fits]
        axes.scatter(times, errors, 34, marker=marker, facecolors=faces, edgecolors=color)
        axes.scatter([], [], 34, color, marker=marker, label=peer)
    axes.scatter(1, 0, 190, "black", marker="*", label="centroidal", zorder=3)
    axes.axvline(1, color="0.75", linewidth=0.8, zorder=0)
    axes.axhline(0, color="0.75", linewidth=0.8, zorder=0)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=1)
    axes.set_xticks([0.1, 0.3, 1, 3, 10, 30], ["0.1x", "0.3x", "1x", "3x", "10x", "30x"])
    axes.set_yticks([0, 0.5, 1, 3, 10, 30, 100], ["0", "0.5", "1", "3", "10", "30", "100"])
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("time, as a multiple of centroidal's")
    axes.legend(loc="best")


def draw_chart(results: dict[str, Result], path: Path = CHART) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 4.2), dpi=100, layout="constrained")
    panels, styles = _panels(results), list(_STYLES)
    all_axes = figure.subplots(1, len(panels), sharex=True, sharey=True)
    for axes, (title, peers) in zip(all_axes, panels.items(), strict=True):
        _draw_panel(axes, peers, styles)
        axes.set_title(title, size=11)
        styles = styles[len(peers) :] + styles[: len(peers)]
    all_axes[0].set_ylabel("error above centroidal's, %")
    figure.supxlabel(
        "Each mark is a peer's fit of one set and k; filled marks were held out from tuning. "
        "Lower and further left is better.",
        size=9,
    )
    figure.savefig(path, metadata={"Results": _digest(results)})
