"""`centroidal quantize`: reduce a picture to a palette, or to a codebook of blocks."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from centroidal._cli import options, picture_options, terminal
from centroidal._io.atomic import check_outputs

if TYPE_CHECKING:
    from PIL.Image import Image

    from centroidal._pictures.files.pixels import Picture

_Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="OUT", help="A .png or .gif file.")
]
_K = Annotated[int, typer.Option("-k", metavar="N", min=1, help="The number of colours or codes.")]
_Dither = Annotated[
    bool, typer.Option("--dither", help="Hide banding with Floyd-Steinberg dithering.")
]
_Palette = Annotated[
    str | None,
    typer.Option(
        metavar="COLOURS|FILE",
        help="Use these colours: a list such as 'navy,#ffffff', an image, a .gpl or .hex file.",
    ),
]
_Block = Annotated[
    str | None,
    typer.Option(
        metavar="WxH", help="Vector-quantise blocks of this width and height, such as 4x4."
    ),
]


def quantize(
    picture: picture_options.Picture,
    output: _Output,
    k: _K = 256,
    palette: _Palette = None,
    dither: _Dither = False,
    block: _Block = None,
    color_space: picture_options.ColorSpace = "rgb",
    as_json: options.Json = False,
    effort: picture_options.Effort = "auto",
    max_time: options.MaxTime = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> None:
    """Reduce an image to at most 256 colours, or to a block codebook.

    Transparency and the colour profile are kept, and EXIF rotation is applied.

    Example: centroidal quantize photo.jpg -k 64 -o small.png --dither
    """
    from centroidal._pictures.blocks import MOST_CODES
    from centroidal._pictures.files import pixels as pictures
    from centroidal._pictures.given_palette import MOST_COLORS, read_palette
    from centroidal._pictures.indexed import psnr

    shape = None if block is None else _block_shape(block)
    if shape and (dither or color_space != "rgb"):
        raise ValueError("--block takes neither --dither nor --color-space")
    if palette is not None and (shape or k != MOST_COLORS):
        raise ValueError("--palette takes neither -k nor --block")
    picture_options.count_and_range(str(k), MOST_CODES if shape else MOST_COLORS)
    search = picture_options.search_flags(effort, max_time, seed, threads)
    pictures.check_suffix(output, (".png",) if shape else (".png", ".gif"))
    check_outputs(
        [output], [picture, *([Path(palette)] if palette and Path(palette).suffix else [])]
    )
    with picture_options.working():
        source = pictures.read_picture(picture)
        if palette is not None:
            search["palette"] = entries = read_palette(palette)
            if output.suffix.lower() == ".gif" and (entries[:, 3] % 255).any():
                raise ValueError("GIF has no partial transparency, which the palette has: use .png")
        if shape:
            result, facts = _code_blocks(source, k, shape, search)
        else:
            result, facts = _index(
                source, k, output, dither=dither, color_space=color_space, **search
            )
    pictures.write_picture(result, output)
    facts |= {"psnr": psnr(facts["mse"]), "width": result.width, "height": result.height}
    facts |= {"input_bytes": picture.stat().st_size, "output_bytes": output.stat().st_size}
    if as_json:
        terminal.say_json(facts | {"psnr": facts["psnr"] if facts["mse"] else None})
    else:
        _describe(facts, output)


def _block_shape(text: str) -> tuple[int, int]:
    """Return the height and width that `4x2` or `4` stands for."""
    match = re.fullmatch(r"([0-9]+)(?:[xX\u00d7]([0-9]+))?", text.strip())
    if not match:
        raise ValueError(f"--block takes a width and a height, such as 4x4, not '{text}'")
    return int(match[2] or match[1]), int(match[1])


def _index(
    source: "Picture", k: int, output: Path, **parameters: Any
) -> tuple["Image", dict[str, Any]]:
    from centroidal import image
    from centroidal._pictures.files.pixels import fitted_to_gif
    from centroidal._pictures.indexed import mean_squared_error

    is_gif = output.suffix.lower() == ".gif"
    result = image.quantize(fitted_to_gif(source) if is_gif else source, k, **parameters)
    n_colors = len(result.getpalette() or ()) // 3
    return result, {"n_colors": n_colors, "mse": mean_squared_error(source.pixels, result)}


def _code_blocks(
    source: "Picture", k: int, shape: tuple[int, int], search: dict[str, Any]
) -> tuple["Image", dict[str, Any]]:
    from centroidal import image

    book = image.block_codebook(source, k, shape, **search)
    rates = {
        "bits_per_pixel": book.bits_per_pixel,
        "total_bits_per_pixel": book.total_bits_per_pixel,
    }
    return book.image, {"n_codes": len(book.codes), **rates, "mse": book.mse}


def _describe(facts: dict[str, Any], output: Path) -> None:
    count, noun = (
        (facts["n_codes"], "code") if "n_codes" in facts else (facts["n_colors"], "colour")
    )
    size = f"{facts['width']} x {facts['height']} pixels"
    terminal.say(f"Wrote {output}: {size}, {count} {noun}{'s' * (count != 1)}")
    quality = "nothing lost" if math.isinf(facts["psnr"]) else f"PSNR {facts['psnr']:.2f} dB"
    terminal.say(f"Mean squared error {facts['mse']:.4g}, {quality}")
    if "n_codes" in facts:
        rate, total = facts["bits_per_pixel"], facts["total_bits_per_pixel"]
        terminal.say(f"Bits per pixel {rate:.3g}, or {total:.3g} with the codebook")
    before, after = facts["input_bytes"], facts["output_bytes"]
    share = f" ({after / before:.0%})" if before else ""
    terminal.say(f"File size {before:,} bytes before, {after:,} after{share}")
