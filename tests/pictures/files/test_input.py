"""Each kind of picture arrives upright, at the right brightness and with its profile."""

from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, ImageOps

from centroidal import image
from tests.pictures.test_image import noise, values

GREYS = noise(6, 9)
COLORS = noise(6, 9, 3)
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [
        *[(mode, "png") for mode in ("RGB", "RGBA", "L", "LA", "P", "1")],
        *[("CMYK", "tif"), ("CMYK", "jpg"), ("RGB", "webp"), ("RGB", "bmp"), ("P", "gif")],
    ],
)
def test_every_mode_is_read_from_a_path_or_an_image(tmp_path, mode, suffix):
    path = tmp_path / f"in.{suffix}"
    Image.fromarray(noise(6, 9, 4) | 1).convert(mode).save(path)
    with Image.open(path) as opened:
        for source in path, str(path), opened:
            assert np.array_equal(values(image.quantize(source), "RGBA"), values(opened, "RGBA"))


@pytest.mark.parametrize("suffix", ["png", "tif", "pgm"])
@pytest.mark.parametrize("brightest", [255, 0])
def test_sixteen_bits_are_scaled(tmp_path, suffix, brightest):
    greys = GREYS.clip(0, brightest)
    Image.fromarray(greys.astype(np.uint16) * 257 | 64).save(tmp_path / f"in.{suffix}")
    assert np.array_equal(values(image.quantize(tmp_path / f"in.{suffix}"), "L"), greys)


@pytest.mark.parametrize(
    "array",
    [
        COLORS.astype(np.uint16) * 257,
        (COLORS.astype(np.uint16) * 257).astype(">u2"),
        COLORS / 255,
        COLORS.astype(np.float32),
        COLORS.tolist(),
        np.asfortranarray(COLORS),
        np.repeat(COLORS, 2, axis=1)[:, ::2],
    ],
)
def test_arrays_of_any_type_and_layout(array):
    assert np.array_equal(values(image.quantize(array)), COLORS)


def test_booleans_and_grey_with_alpha():
    assert np.array_equal(values(image.quantize(GREYS > 99), "L"), 255 * (GREYS > 99))
    pair = np.dstack([GREYS, GREYS[::-1] | 1])
    assert np.array_equal(values(image.quantize(pair).convert("RGBA"), "LA"), pair)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_transparent_grey_level_is_clear(tmp_path, dtype):
    Image.fromarray(np.array([[5, 200]], dtype)).save(tmp_path / "in.png", transparency=5)
    assert values(image.quantize(tmp_path / "in.png"), "RGBA")[0, :, 3].tolist() == [0, 255]
    assert image.segment(tmp_path / "in.png", 2).labels.tolist() == [[-1, 0]]


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
@pytest.mark.parametrize("orientation", [3, 6, 7])
def test_exif_rotation_is_applied_and_the_profile_kept(tmp_path, suffix, orientation):
    exif, path = Image.Exif(), tmp_path / f"in.{suffix}"
    exif[ExifTags.Base.Orientation] = orientation
    Image.fromarray(COLORS).save(path, exif=exif, icc_profile=SRGB)
    result = image.quantize(path)
    with Image.open(path) as opened:
        assert np.array_equal(values(result), ImageOps.exif_transpose(opened))
    assert result.size == ((9, 6) if orientation == 3 else (6, 9))
    assert result.info["icc_profile"] == SRGB
    assert ExifTags.Base.Orientation not in result.getexif()


def test_a_grey_profile_becomes_an_rgb_one_that_looks_the_same():
    with Image.open(Path(pytest.importorskip("skimage.data").__file__).parent / "page.png") as page:
        result = image.quantize(page)
        assert np.array_equal(values(result, "L"), page)
        shown = [
            values(
                ImageCms.profileToProfile(
                    each, BytesIO(each.info["icc_profile"]), BytesIO(SRGB), outputMode="RGB"
                )
            )
            for each in (page, result.convert("RGB"))
        ]
    assert np.abs(shown[0] - shown[1]).mean() < 0.5 < np.abs(shown[0] - values(result)).mean()


def test_an_unusable_profile_gets_a_notice():
    picture = Image.fromarray(COLORS).convert("CMYK")
    picture.info["icc_profile"] = b"not a profile" * 20
    with pytest.warns(UserWarning, match="profile"):
        assert "icc_profile" not in image.quantize(picture).info


@pytest.mark.parametrize("suffix", ["gif", "png", "webp", "tif"])
def test_an_animation_gets_a_notice(tmp_path, suffix):
    first, second = (Image.new("RGB", (4, 4), color) for color in ("red", "blue"))
    first.save(tmp_path / f"in.{suffix}", save_all=True, append_images=[second], lossless=True)
    with pytest.warns(UserWarning, match="several frames"):
        assert image.palette(tmp_path / f"in.{suffix}", 2).hex == ["#ff0000"]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.zeros(5), "shape"),
        (np.zeros((0, 5)), "shape"),
        (np.zeros((3, 9, 9)), "channels"),
        (np.full((2, 2), np.nan), "rescale"),
        (np.full((2, 2), -5), "rescale"),
        (None, "must be a path"),
        (np.broadcast_to(np.uint8(0), (20_000, 20_000)), "limit"),
    ],
)
def test_what_is_no_picture_is_refused(source, cause):
    with pytest.raises(ValueError, match=cause):
        image.quantize(source)
