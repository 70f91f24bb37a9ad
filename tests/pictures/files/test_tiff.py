"""TIFFs are read as a viewer shows them."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from centroidal._pictures.files.bands import read_bands
from centroidal._pictures.files.pixels import read_picture, write_picture

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
COLORS = RNG.integers(256, size=(20, 24, 3), dtype=np.uint8)
GREYS = COLORS[..., 0]
MASK = np.broadcast_to(np.arange(20)[:, None] >= 6, (20, 24))
FORMS = [{}, {"byteorder": ">"}, {"bigtiff": True}, {"byteorder": ">", "bigtiff": True}]


def save_masked(path, values, form, **tags):
    with tifffile.TiffWriter(path, **form) as file:
        file.write(values, metadata=None, **tags)
        file.write(values[::2, ::2], metadata=None, subfiletype=1, **tags)
        file.write(MASK, photometric="mask", subfiletype=4, metadata=None)
        file.write(MASK[::2, ::2], photometric="mask", subfiletype=5, metadata=None)
    return path


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("values", [COLORS, GREYS, COLORS.astype(np.uint16), GREYS / 2])
def test_a_mask_is_no_data_and_no_band(tmp_path, form, values):
    bands = read_bands(save_masked(tmp_path / "t.tif", values, form), None, None)
    np.testing.assert_array_equal(bands.values, np.atleast_3d(values))
    np.testing.assert_array_equal(bands.has_data, MASK)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (6, -1)])
def test_a_mask_is_transparency(tmp_path, form, orientation, turns):
    path = save_masked(tmp_path / "t.tif", COLORS, form, extratags=[(274, "H", 1, orientation)])
    expected = np.rot90(np.dstack([COLORS, 255 * MASK]), turns)
    np.testing.assert_array_equal(read_picture(path).pixels, expected)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_white_is_zero(tmp_path, form, dtype):
    darkness = (255 - GREYS).astype(dtype) * dtype(np.iinfo(dtype).max // 255)
    tifffile.imwrite(tmp_path / "t.tif", darkness, photometric="miniswhite", **form)
    np.testing.assert_array_equal(read_picture(tmp_path / "t.tif").pixels[..., 0], GREYS)


@pytest.mark.parametrize("planar", [False, True])
def test_big_endian_bigtiff(tmp_path, planar):
    values = np.moveaxis(COLORS, 2, 0) if planar else COLORS
    tags = {"resolution": (300, 300), "extratags": [(42113, "s", 0, "7")], "compression": "zlib"}
    tifffile.imwrite(tmp_path / "t.tif", values, photometric="rgb", **tags, **FORMS[3])
    picture = read_picture(tmp_path / "t.tif")
    np.testing.assert_array_equal(picture.pixels, COLORS)
    assert picture.info["dpi"] == (300, 300)
    has_data = read_bands(tmp_path / "t.tif", None, None).has_data
    np.testing.assert_array_equal(has_data, (COLORS != 7).all(axis=2))


@pytest.mark.parametrize("form", FORMS)
def test_a_resolution_of_zero_over_zero_is_none(tmp_path, form):
    tifffile.imwrite(tmp_path / "t.tif", COLORS, resolution=(300, 300), **form)
    with tifffile.TiffFile(tmp_path / "t.tif", mode="r+") as file:
        file.pages.first.tags["XResolution"].overwrite((0, 0))
    picture = read_picture(tmp_path / "t.tif")
    write_picture(picture.image_like(picture.pixels), tmp_path / "o.png")
    with Image.open(tmp_path / "o.png") as written:
        assert "dpi" not in written.info
        np.testing.assert_array_equal(written, COLORS)
