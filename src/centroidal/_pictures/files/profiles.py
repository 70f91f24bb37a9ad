"""ICC colour profiles for results, whose palettes are RGB whatever the input was."""

import io
import struct

from PIL import Image

_SPACE, _PROFILE_ID = slice(16, 20), slice(84, 100)
_TAG_COUNT_AT = 128
_TAG = struct.Struct(">4sII")  # name, offset and length
_GREY_TAG_FOR = {b"rTRC": b"kTRC", b"gTRC": b"kTRC", b"bTRC": b"kTRC", b"desc": b"desc"}


def profile_space(profile: bytes) -> str:
    """Return what a profile describes, such as "RGB", "GRAY" or "CMYK"."""
    return profile[_SPACE].decode("latin-1").strip()


def _tags(profile: bytes) -> list[tuple[bytes, int, int]]:
    count = int.from_bytes(profile[_TAG_COUNT_AT : _TAG_COUNT_AT + 4])
    table = profile[_TAG_COUNT_AT + 4 :]
    return list(_TAG.iter_unpack(table[: _TAG.size * min(count, len(table) // _TAG.size)]))


def grey_as_rgb(grey: bytes) -> bytes | None:
    """Return an RGB profile that shows greys as a grey one does, if that has a tone curve."""
    from PIL import ImageCms

    data = {name: slice(offset, offset + length) for name, offset, length in _tags(grey)}
    if b"kTRC" not in data:
        return None
    rgb = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    for number, (name, _, _) in enumerate(_tags(bytes(rgb))):
        if _GREY_TAG_FOR.get(name) in data:
            content = grey[data[_GREY_TAG_FOR[name]]]
            _TAG.pack_into(
                rgb, _TAG_COUNT_AT + 4 + number * _TAG.size, name, len(rgb), len(content)
            )
            rgb += content + bytes(-len(content) % 4)
    # The date is the grey profile's, so that the same input gives the same bytes.
    rgb[:4], rgb[24:36], rgb[_PROFILE_ID] = len(rgb).to_bytes(4), grey[24:36], bytes(16)
    return bytes(rgb)


def in_srgb(image: Image.Image) -> Image.Image | None:
    """Return an image converted from its own profile, or None if that cannot be used."""
    from PIL import ImageCms

    own, srgb = io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB")
    try:
        converted = ImageCms.profileToProfile(image, own, srgb, outputMode="RGB")
    except ImageCms.PyCMSError:
        return None
    if converted is not None:
        converted.info = image.info | converted.info
    return converted
