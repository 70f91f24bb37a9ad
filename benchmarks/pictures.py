"""Colour quantisation beside libimagequant without dithering."""

import itertools
import statistics
from collections.abc import Callable, Iterable
from pathlib import Path

import imagequant
import numpy as np
from PIL import Image, ImageDraw

import centroidal
from benchmarks import common

SIZES = (16, 64, 256)
N_SEEDS = 5
PHOTOGRAPHS = (
    "astronaut.png", "chelsea.png", "coffee.png", "hubble_deep_field.jpg", "ihc.png",
    "motorcycle_left.png", "retina.jpg", "rocket.jpg",
)  # fmt: skip


def ours(picture: Image.Image, n_colors: int, seed: int) -> Image.Image:
    return centroidal.image.quantize(picture, n_colors, random_state=seed)


def peer(picture: Image.Image, n_colors: int, seed: int) -> Image.Image:
    """Call libimagequant on raw bytes: its Pillow wrapper copies pixels in a slow Python loop."""
    rgba = picture.convert("RGBA").tobytes()
    indices, palette = imagequant.quantize_raw_rgba_bytes(rgba, *picture.size, 0.0, n_colors)
    result = Image.frombytes("P", picture.size, indices)
    result.putpalette(palette, "RGBA")
    return result


def error(picture: Image.Image, result: Image.Image) -> float:
    """Return the mean squared error over black and over white, without centroidal's code."""
    errors = []
    for color in ("black", "white"):
        ground = Image.new("RGBA", picture.size, color)
        before, after = (
            np.asarray(Image.alpha_composite(ground, image.convert("RGBA")))[..., :3]
            for image in (picture, result)
        )
        errors.append(np.square(before.astype(np.int32) - after).mean())
    return float(np.mean(errors))


def sample(name: str) -> Image.Image:
    import skimage.data

    return Image.open(Path(skimage.data.__file__).parent / name).copy()


def photograph_set() -> dict[str, Image.Image]:
    pictures = {"house": Image.open(common.DATA / "house.png").convert("RGB")}
    return pictures | {Path(name).stem: sample(name).convert("RGB") for name in PHOTOGRAPHS}


def _shapes(n_shapes: int, n_inks: int, ground: tuple[int, ...]) -> Image.Image:
    """Draw flat shapes with smoothed edges."""
    rng = np.random.default_rng(n_shapes)
    picture = Image.new("RGBA", (2400, 1600), ground)
    pen, inks = ImageDraw.Draw(picture), rng.integers(256, size=(n_inks, 3)).tolist()
    for number in range(n_shapes):
        corner, ink = rng.integers(1500, size=2) * [1.4, 0.9], tuple(inks[number % n_inks])
        box = [*corner, *(corner + rng.integers(60, 500, size=2))]
        pen.line(box, ink, 9) if number % 3 else pen.ellipse(box, ink, "black", 5)
    return picture.reduce(4)


def drawing_set() -> dict[str, Image.Image]:
    y, x = np.mgrid[0:1:400j, 0:1:600j]
    radius = np.hypot(x - 0.5, y - 0.5)[..., None] / 0.71
    ramps = {
        "grey ramp": np.dstack([x, x, x]),
        "two-colour ramp": np.dstack([x, 0.2 + 0.5 * x, 1 - x]),
        "colour plane": np.dstack([x, y, 1 - (x + y) / 2]),
        "glow": (1 - radius) * [1, 0.8, 0.3] + radius * [0.1, 0.1, 0.4],
        "rainbow": 0.5 + 0.5 * np.cos(2 * np.pi * (x[..., None] + [0, 1 / 3, 2 / 3])),
    }
    return {
        "shapes, 4 inks": _shapes(12, 4, (255, 255, 255, 255)),
        "shapes, 30 inks": _shapes(90, 30, (255, 255, 255, 255)),
        "shapes on clear": _shapes(40, 8, (0, 0, 0, 0)),
        "logo": sample("logo.png"),
    } | {name: Image.fromarray(np.rint(255 * ramp).astype("u1")) for name, ramp in ramps.items()}


def _measure(method: Callable, picture: Image.Image, n_colors: int) -> tuple[float, float]:
    runs = common.timed(lambda seed: method(picture, n_colors, seed), N_SEEDS)
    return statistics.mean(error(picture, result) for result in runs.results), runs.seconds


def _summarise(title: str, pictures: Iterable[Image.Image]) -> None:
    errors, times = [], []
    for picture, n_colors in itertools.product(pictures, SIZES):
        mse, seconds = _measure(ours, picture, n_colors)
        peer_mse, peer_seconds = _measure(peer, picture, n_colors)
        if mse or peer_mse:  # or both are lossless
            errors.append(mse / peer_mse if peer_mse else 1.0 + mse)
        times.append(seconds / peer_seconds)
    common.row(title, *_ratio_cells(errors, times))


def _ratio_cells(errors: list[float], times: list[float]) -> tuple[str, str]:
    return f"{statistics.mean(errors):.2f}, {max(errors):.3g}", common.span(times, ".2f")


def palettes() -> None:
    """Divide our error and time by libimagequant's."""
    common.table("images", "error: mean, worst", "time")
    _summarise("9 photographs", photograph_set().values())
    _summarise("9 drawings and gradients", drawing_set().values())
    _summarise("2 photographs with generated soft edges", soft_edge_set().values())
    thumbnails = [sample("astronaut.png").reduce(512 // side) for side in (64, 128)]
    _summarise("thumbnails of 64 and 128 pixels a side", thumbnails)


def soft_edge_set() -> dict[str, Image.Image]:
    """Fade two photographs out, over a narrow and a wide generated edge."""
    pictures = {}
    for name, width in itertools.product(("astronaut.png", "coffee.png"), (0.1, 0.6)):
        picture = sample(name).convert("RGB")
        y, x = np.mgrid[-1 : 1 : picture.height * 1j, -1 : 1 : picture.width * 1j]
        alpha = np.clip((1 - np.hypot(x, y)) / width, 0, 1)
        picture.putalpha(Image.fromarray(np.rint(255 * alpha).astype("u1")))
        pictures[f"{Path(name).stem}, {width:.0%} of the radius"] = picture
    return pictures


if __name__ == "__main__":
    common.run_parts([palettes], __doc__)
