"""Colours, labels and axes that every figure shares."""

import colorsys
import re
from typing import TYPE_CHECKING, Any

from centroidal._io.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK = "#1f2933"
MUTED = "#616e7c"
FAINT = "#c3cad3"

_FIRST_COLORS = (
    *("#2b6cb0", "#ed8936", "#2f9e6e", "#d53f4f", "#805ad5"),
    *("#8c5a3c", "#e377c2", "#17b0c4", "#b5b020", "#52606d"),
    *("#f7d716", "#101c42", "#9be34a", "#9c0f7a", "#a5cdff"),
    *("#14532d", "#ffc7a8", "#8ee6c8", "#6b0f1a", "#d9c2ff"),
)
_GOLDEN_TURN = 0.381966
_LONGEST_LABEL = 48
# Control codes, marks that reverse text, and code points that XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def cluster_color(cluster: int) -> str:
    """Return the colour of a cluster, as ``#rrggbb``."""
    if cluster < len(_FIRST_COLORS):
        return _FIRST_COLORS[cluster]
    lightness = (0.36, 0.5, 0.64)[cluster % 3]
    channels = colorsys.hls_to_rgb(cluster * _GOLDEN_TURN % 1, lightness, 0.62)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


def text_color_on(color: str) -> str:
    """Return white or black, whichever reads better on the colour ``#rrggbb``."""
    red, green, blue = bytes.fromhex(color[1:])
    return "#fff" if 0.3 * red + 0.59 * green + 0.11 * blue < 140 else "#000"


def shade(effect: float, on_white: bool = False) -> str:
    """Return orange above all rows and blue below, as ``#rrggbbaa``, or opaque as `on_white`."""
    color, opacity = "ed8936" if effect > 0 else "4299e1", round(190 * min(abs(effect) / 1.75, 1))
    if on_white:
        return "#" + bytes(255 - (255 - own) * opacity // 255 for own in bytes.fromhex(color)).hex()
    return f"#{color}{opacity:02x}"


def printable(text: object) -> str:
    """Return `text` with a replacement mark for each character that cannot be shown."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def short_label(text: object) -> str:
    """Return `text` on one line that fits along an axis."""
    line = printable(" ".join(str(text).split()))
    return line if len(line) <= _LONGEST_LABEL else line[: _LONGEST_LABEL - 1] + "…"


def axes_or_new(ax: "Axes | None", inches: tuple[float, float] | None = None) -> "Axes":
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plot").subplots(layout="constrained", figsize=inches)[1]


def draw_rings(ax: "Axes", places: Any, color: str, size: float, label: str) -> None:
    """Draw a ring around each place, to single it out."""
    x, y = zip(*places, strict=True)
    ax.scatter(x, y, size, facecolors="none", edgecolors=color, lw=1.8, zorder=4, label=label)


def label_axes(ax: "Axes", x_label: str, y_label: str, note: str = "") -> None:
    """Name the axes, and put a small note above them."""
    # A column called "cost in $ (US$)" is text, not a formula.
    ax.set_xlabel(short_label(x_label), parse_math=False)
    ax.set_ylabel(short_label(y_label), parse_math=False)
    ax.set_title(note, loc="right", fontsize="small", color=MUTED, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 5))
