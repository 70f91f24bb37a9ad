"""The picture commands write what they report, and refuse bad input in one line."""

import json
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from centroidal._cli.main import main
from tests.pictures.files.test_input import SRGB
from tests.pictures.test_image import cutout, noise, values
from tests.pictures.test_segments import REGIONS, scene

PIXELS = noise(40, 50, 3)
COMMANDS = ["quantize {} -o out.png", "palette {} -k 2", "segment {} -k 2 -o out.png"]


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Run a command beside in.png, and also catch what a decoder prints by itself."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PIXELS).save("in.png", icc_profile=SRGB)

    def run(line, status=0):
        before, outcome, printed = set(tmp_path.iterdir()), main(line.split()), capfd.readouterr()
        assert outcome == status, printed.err
        if status:
            assert printed.err.startswith("error: ") and printed.err.count("\n") == 1
            assert not printed.out and set(tmp_path.iterdir()) == before
        return printed

    return run


@pytest.mark.parametrize("flags", ["out.png", "out.GIF", "out.png --dither --effort low"])
def test_quantize_reports_the_file_that_it_wrote(run, flags):
    facts, path = json.loads(run(f"quantize in.png -k 9 --json -o {flags}").out), flags.split()[0]
    with Image.open(path) as written:
        mse = np.square(values(written) - PIXELS).mean()
        assert (written.mode, len(written.getcolors()), facts["n_colors"]) == ("P", 9, 9)
        assert written.info.get("icc_profile") == (SRGB if "png" in path else None)
    assert (facts["mse"], facts["psnr"]) == pytest.approx((mse, 10 * np.log10(255**2 / mse)))
    assert facts["output_bytes"] == Path(path).stat().st_size


def test_quantizing_a_result_again_loses_nothing(run):
    Image.fromarray(cutout()).save("clear.png")
    assert "PSNR" in run("quantize clear.png -k 20 -o once.png").out
    assert json.loads(run("quantize once.png -k 20 -o twice.png --json").out)["psnr"] is None
    assert np.array_equal(*(values(Image.open(name), "RGBA") for name in ("once.png", "twice.png")))


def test_gif_keeps_clear_pixels_and_says_what_it_drops(run):
    Image.fromarray(cutout()).save("clear.png")
    assert "partial transparency" in run("quantize clear.png -k 20 -o out.gif").err
    with Image.open("out.gif") as written:
        assert np.array_equal(values(written, "RGBA")[..., 3], 255 * (cutout()[..., 3] >= 128))


def test_blocks_are_given_as_width_by_height(run):
    assert "Bits per pixel 0.2," in run("quantize in.png -k 4 --block 5x2 -o out.png").out
    blocks = values(Image.open("out.png")).reshape(20, 2, 10, 15).swapaxes(1, 2)
    assert len(np.unique(blocks.reshape(200, -1), axis=0)) == 4


def test_palette_as_text_json_and_swatches(run, monkeypatch):
    Image.fromarray(np.uint8([[[255, 255, 255]] * 3 + [[255, 0, 0]]])).save("flag.png")
    for name in "FORCE_COLOR", "NO_COLOR", "TTY_COMPATIBLE":
        monkeypatch.delenv(name, raising=False)
    assert run("palette flag.png").out.split() == ["#ffffff", "75.0%", "#ff0000", "25.0%"]
    colors = json.loads(run("palette flag.png -k 2 --json --color-space oklab").out)["colors"]
    assert colors[1] == {"hex": "#ff0000", "rgb": [255, 0, 0], "share": 0.25}
    for name, value in ("FORCE_COLOR", "1"), ("COLORTERM", "truecolor"), ("TERM", "xterm"):
        monkeypatch.setenv(name, value)
    assert "\x1b[48;2;255;0;0m" in run("palette flag.png").out


@pytest.mark.parametrize(("suffix", "blank"), [("png", 255), ("tif", 255), ("npy", -1)])
def test_segment_writes_labels_and_a_preview(run, suffix, blank):
    bands, expected = scene(9), REGIONS.copy()
    bands[0, 0], expected[0, 0] = 0, blank
    np.save("scene.npy", bands)
    assert "without data: 1" in run(f"segment scene.npy --nodata 0 -o out.{suffix}").out
    assert np.array_equal((np.load if suffix == "npy" else Image.open)(f"out.{suffix}"), expected)
    assert len(Image.open("out-preview.png").getcolors()) == 4
    facts = json.loads(run("segment scene.npy -k 2:5 --nodata 0 -o again.png --json").out)
    assert (facts["sizes"], facts["n_nodata"]) == ([599, 360, 240], 1)


@pytest.mark.parametrize("suffix", ["png", "jpg", "gif", "webp", "bmp", "tif"])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_cut_off_file_gets_one_line(run, command, suffix):
    path = Path(f"cut.{suffix}")
    Image.fromarray(PIXELS).save(path, **({"compression": "tiff_lzw"} if suffix == "tif" else {}))
    whole = path.read_bytes()
    for length in 0, 3, 20, 100, len(whole) // 2, len(whole) * 9 // 10:
        path.write_bytes(whole[:length])
        assert path.name in run(command.format(path), 2).err


def test_cut_off_bands_get_one_line(run):
    np.save("s.npy", scene(6))
    pytest.importorskip("tifffile").imwrite("s.tif", scene(6), planarconfig="contig")
    for path in Path("s.npy"), Path("s.tif"):
        run(f"quantize {path} -o out.png", 2)
        path.write_bytes(path.read_bytes()[:5000])
        assert path.name in run(f"segment {path} -o out.png", 2).err


@pytest.mark.parametrize("side", [11_000, 100_000])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_picture_past_the_limit_is_refused_from_its_header(run, command, side):
    data = bytearray(Path("in.png").read_bytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    Path("huge.png").write_bytes(data)
    assert "120,000,000" in run(command.format("huge.png"), 2).err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        *[(command.format("text.png"), "not an image") for command in COMMANDS],
        *[(command.format("absent.png"), "No such file") for command in COMMANDS],
        ("quantize in.png -o in.png", "is an input"),
        ("quantize in.png -o out.jpg", ".png or .gif"),
        ("quantize in.png -o out.png -k 257", "at most 256"),
        ("quantize in.png -o out.png --block four", "--block"),
        ("quantize in.png -o out.png --block 4x4 --dither", "--dither"),
        ("palette in.png -k 0", "-k"),
        ("segment in.png -o out.png --preview out.png", "two outputs"),
    ],
)
def test_bad_requests_name_their_cause(run, line, cause):
    Path("text.png").write_text("x,y\n1,2\n")
    assert cause in run(line, 2).err


def test_the_commands_do_not_import_scikit_learn(run):
    calls = "; ".join(f"assert not main({c.format('in.png').split()})" for c in COMMANDS)
    code = f"import sys; from centroidal._cli.main import main; {calls}; print(*sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"sklearn", "matplotlib", "polars"} & set(printed.stdout.split())
