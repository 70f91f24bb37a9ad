"""The summary table and the chart that open the benchmarks page, from the recorded results."""

import hashlib
from pathlib import Path

from PIL import Image

from benchmarks.documents import DOCS, markdown
from benchmarks.record import Result

CHART = DOCS / "images" / "error-against-time.png"

_HEADLINES = {
    "fit": "`fit`",
    "n_init=10": "`fit`, ten starts each",
    "large fit": "`fit`, from 50,000 rows",
    "wide fit": "`fit`, wide rows",
    "init=centres": "`fit` from given centres",
    "predict": "`predict`",
    "stream": "`partial_fit`",
}
# Colours that stay apart for colour-blind readers, each with a shape of its own.
_STYLES = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "^"))


def summary(results: dict[str, Result]) -> str:
    """Return the scoreboard's lines for the calls that most users make."""
    by_call = {call: cells for call, *cells in results["scoreboard"].tables[0][1:]}
    lines = []
    for call, title in _HEADLINES.items():
        peer, count, mean, least, _, error = by_call[call]
        lines.append([title, peer, count, f"{float(mean):.1f}x", f"{float(least):.1f}x", error])
    return markdown(("call", "against", "shapes", "our speed: mean", "worst", "our error"), lines)


def _digest(results: dict[str, Result]) -> str:
    return hashlib.sha256(repr(results["scoreboard fits"].tables).encode()).hexdigest()


def is_chart_current(results: dict[str, Result], path: Path = CHART) -> bool:
    """Return whether the picture was drawn from these results. It carries their digest."""
    if not path.exists():
        return False
    with Image.open(path) as picture:
        return picture.info.get("Results") == _digest(results)


def draw_chart(results: dict[str, Result], path: Path = CHART) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 4.4), dpi=100, layout="constrained")
    axes, fits = figure.subplots(), results["scoreboard fits"].tables[0][1:]
    peers = dict.fromkeys(peer for peer, _, _ in fits)
    for peer, (color, marker) in zip(peers, _STYLES, strict=True):
        times = [float(speed) for name, speed, _ in fits if name == peer]
        ours = [float(error.removesuffix("%")) for name, _, error in fits if name == peer]
        errors = [100 / (1 + error / 100) - 100 for error in ours]
        axes.scatter(times, errors, 34, color, marker=marker, alpha=0.8, linewidths=0, label=peer)
    axes.scatter(1, 0, 190, "black", marker="*", label="centroidal", zorder=3)
    axes.axvline(1, color="0.75", linewidth=0.8, zorder=0)
    axes.axhline(0, color="0.75", linewidth=0.8, zorder=0)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=1)
    axes.set_xticks([0.5, 1, 2, 4, 10, 30], ["0.5x", "1x", "2x", "4x", "10x", "30x"])
    axes.set_yticks([0, 0.5, 1, 3, 10, 30, 100], ["0", "0.5", "1", "3", "10", "30", "100"])
    least, most = axes.dataLim.intervaly
    axes.set_ylim(1.5 * min(least, -0.15), 1.5 * most)
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set(xlabel="time, as a multiple of centroidal's", ylabel="error above centroidal's, %")
    axes.legend(loc="best")
    figure.supxlabel(
        "Each mark is a peer's default fit of one drawn problem. Lower and further left is better.",
        size=9,
    )
    figure.savefig(path, metadata={"Results": _digest(results)})
