"""Find how a text file's characters are stored."""

import codecs
import re
from dataclasses import dataclass
from functools import partial

from centroidal._io.source import Source

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_UNICODE = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
# Western text is as good in other Latin code pages, and is the commonest, so those are left out.
_OTHER_SCRIPTS = ["cp1251", "koi8-r", "cp1253", "cp1255", "cp1256"]
_OTHER_SCRIPTS += ["cp932", "euc_jis_2004", "cp949", "gb18030", "big5hkscs"]
# They write whole words outside ASCII, where Western text has a pound sign or a letter or two.
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3}")
_BLOCK_BYTES = 2**16
_NUMBERS = re.compile(rb"[-0-9.,;\t\r\n]{2,}")


@dataclass(frozen=True)
class Encoding:
    """A codec's name, whether the file starts with a byte-order mark, and whether it is a guess."""

    name: str = "utf-8"
    marked: bool = False
    guessed: bool = False

    def decode(self, data: bytes, *, whole: bool = True) -> str:
        """Decode `data`, which may stop inside a character unless it is `whole`."""
        try:
            text = codecs.getincrementaldecoder(self.name)().decode(data, final=whole)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise UnicodeError(
                f"line {line} is truncated or is not {self.name} text; "
                "name the right encoding with --encoding"
            ) from error
        return text.removeprefix("\ufeff")

    def notices(self) -> list[str]:
        """Return what the user should know of this choice."""
        if not self.guessed:
            return []
        return [f"the text is not UTF-8 and was read as {self.name}; --encoding names another"]


def detect_encoding(source: Source, requested: str | None = None) -> Encoding:
    """Return the encoding that the file or the user names, or else chardet's."""
    for name in _UNICODE:
        if source.read(4).startswith("\ufeff".encode(name)):
            return Encoding(name, marked=True)
    if requested is not None:
        return Encoding(_codec_name(requested))
    if not (sample := _telling_bytes(source)):
        return Encoding()
    import chardet

    # chardet knows prose, in which a number is one word.
    found = chardet.detect(
        _NUMBERS.sub(b" number ", sample),
        include_encodings=(
            *_UNICODE,
            "cp1252",
            *(_OTHER_SCRIPTS if _FOREIGN_WORD.search(sample) else ()),
        ),
        compat_names=False,
    )["encoding"]
    if found is None:
        raise ValueError("it is neither text nor a table format that can be read")
    return Encoding(found, guessed=found not in _UNICODE)


def _telling_bytes(source: Source) -> bytes:
    """Return the first stretch that is not plain ASCII, on which all encodings agree."""
    with source.open() as stream:
        for number, block in enumerate(iter(partial(stream.read, _BLOCK_BYTES), b"")):
            if not block.isascii() or (not number and b"\0" in block):
                return block + stream.read(_BLOCK_BYTES)
    return b""


def _codec_name(requested: str) -> str:
    try:
        "a".encode(requested)
    except LookupError:
        raise ValueError(f"--encoding {requested} is unknown; try utf-8 or cp1252") from None
    name = codecs.lookup(requested).name
    return {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(name, name)
