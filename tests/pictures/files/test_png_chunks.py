"""A PNG keeps the chunks that say how to show it."""

import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from centroidal._cli.main import main
from centroidal._pictures.files.pixels import read_picture

CHUNKS = {
    b"gAMA": struct.pack(">I", 55_555),
    b"cHRM": struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000),
    b"cICP": bytes([12, 13, 0, 1]),
    b"sRGB": b"\0",
}


def chunk(name, data):
    return len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4)


def grey_png(depth, extra):
    """Return a picture of 4 x 4 pixels, with the values 0 to 3 in each line."""
    line = sum(value << depth * (3 - value) for value in range(4)).to_bytes(depth // 2)
    header = {b"IHDR": struct.pack(">IIBBBBB", 4, 4, depth, 0, 0, 0, 0)}
    chunks = header | extra | {b"IDAT": zlib.compress((b"\0" + line) * 4), b"IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks, chunks.values()))


@pytest.mark.parametrize("flags", [[], ["--block", "2"]])
def test_colour_chunks_are_kept(tmp_path, flags):
    source, output = tmp_path / "in.png", tmp_path / "out.png"
    source.write_bytes(grey_png(8, CHUNKS))
    assert main(["quantize", str(source), "-k", "2", "-o", str(output), *flags]) == 0
    before_pixels = output.read_bytes().partition(b"IDAT")[0].partition(b"PLTE")[0]
    assert all(chunk(name, data) in before_pixels for name, data in CHUNKS.items())


@pytest.mark.parametrize("depth", [2, 4, 8, 16])
def test_the_transparent_grey_at_any_depth(tmp_path, depth):
    data = grey_png(depth, {b"tRNS": b"\0\2"})
    (tmp_path / "in.png").write_bytes(data)
    for source in tmp_path / "in.png", Image.open(io.BytesIO(data)):
        np.testing.assert_array_equal(read_picture(source).pixels[0, :, 3], [255, 255, 0, 255])
