"""`centroidal segment`: divide a picture's pixels into segments."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from centroidal._cli import options, picture_options, terminal
from centroidal._io.atomic import check_outputs, whole_file

if TYPE_CHECKING:
    from centroidal.image import Segmentation

_Source = Annotated[
    Path, typer.Argument(metavar="IMAGE", help="Any image, a multi-band TIFF or a .npy array.")
]
_Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="OUT", help="The labels: .png, .tif or .npy.")
]
_Preview = Annotated[
    Path | None,
    typer.Option(metavar="P.png", help="The coloured preview.  [default: OUT-preview.png]"),
]
_NoData = Annotated[
    float | None,
    typer.Option(metavar="VALUE", help="Leave out pixels with this value in any band."),
]
_Position = Annotated[
    float,
    typer.Option(
        metavar="W", min=0, help="Keep segments compact; at 1, position counts as much as colour."
    ),
]
_Scale = Annotated[bool, typer.Option("--scale", help="Standardise the bands.")]
_BandsFirst = Annotated[
    bool | None, typer.Option("--bands-first/--bands-last", help="The axis of a .npy file's bands.")
]
_SHOWN_BANDS = 8


def segment(
    picture: _Source,
    output: _Output,
    k: picture_options.Count = "auto",
    preview: _Preview = None,
    nodata: _NoData = None,
    position_weight: _Position = 0.0,
    scale: _Scale = False,
    bands_first: _BandsFirst = None,
    as_json: options.Json = False,
    effort: picture_options.Effort = "auto",
    max_time: options.MaxTime = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
) -> None:
    """Segment an image by clustering its pixel values.

    OUT holds each pixel's segment number, and a coloured preview is written beside it.

    Example: centroidal segment scene.tif -k 6 -o labels.tif --nodata 0
    """
    from centroidal import image
    from centroidal._pictures.files.bands import LABEL_SUFFIXES
    from centroidal._pictures.files.pixels import check_suffix
    from centroidal._pictures.segments import MOST_SEGMENTS

    count, k_range = picture_options.count_and_range(k, MOST_SEGMENTS)
    parameters = picture_options.search_flags(effort, max_time, seed, threads)
    parameters |= {"k_range": k_range, "nodata": nodata, "bands_first": bands_first}
    check_suffix(output, LABEL_SUFFIXES)
    preview = preview or output.with_name(f"{output.stem}-preview.png")
    check_suffix(preview, (".png",))
    check_outputs([output, preview], [picture])
    with picture_options.working():
        found = image.segment(
            picture, count, position_weight=position_weight, scale=scale, **parameters
        )
    colors = _write(found, output, preview)
    if as_json:
        _print_json(found, colors)
    else:
        _describe(found, colors)
        terminal.say(f"Wrote {output} and {preview}")


def _write(found: "Segmentation", output: Path, preview: Path) -> list[str]:
    """Write both files or neither, and return the preview's colours."""
    from centroidal._drawing.style import cluster_color
    from centroidal._pictures.files.bands import write_labels

    colors = [cluster_color(number) for number in range(found.n_segments)]
    with whole_file(preview) as temporary:
        found.preview(colors).save(temporary)
        write_labels(found.labels, output)
    return colors


def _print_json(found: "Segmentation", colors: list[str]) -> None:
    height, width = found.labels.shape
    terminal.say_json({
        "n_segments": found.n_segments, "width": width, "height": height,
        "n_nodata": found.labels.size - int(found.sizes.sum()),
        "centers": found.centers.tolist(), "sizes": found.sizes.tolist(), "colors": colors,
    })  # fmt: skip


def _describe(found: "Segmentation", colors: list[str]) -> None:
    n_bands, n_pixels = found.centers.shape[1], int(found.sizes.sum())
    bands = [f"band {band + 1}" for band in range(min(n_bands, _SHOWN_BANDS))]
    rows = [
        [str(number), colors[number], f"{size:,}", f"{size / n_pixels:.1%}"]
        + [f"{mean:.5g}" for mean in found.centers[number, :_SHOWN_BANDS]]
        for number, size in enumerate(found.sizes)
    ]
    terminal.say_table(["segment", "preview", "pixels", "share", *bands], rows)
    if n_bands > _SHOWN_BANDS:
        terminal.notice(f"--json gives the means of all {n_bands} bands")
    if n_pixels < found.labels.size:
        terminal.say(f"Pixels without data: {found.labels.size - n_pixels:,}")
