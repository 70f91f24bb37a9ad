"""Find how a text file's characters are stored."""

import codecs
import re
from dataclasses import dataclass

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CODE_PAGES = [
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949)),
    *("gb18030", "big5", "euc_jp", "koi8_r"),
]
_SAMPLE_WORDS = 2000
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")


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


def detect_encoding(data: bytes, requested: str | None = None) -> Encoding:
    """Return the encoding of text that starts with `data`."""
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return Encoding(name, marked=True)
    if requested is not None:
        return Encoding(_codec_name(requested))
    start = data[:4096]
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 4 > 4 * min(even_zeros, odd_zeros):
        return Encoding("utf-16-be" if even_zeros > odd_zeros else "utf-16-le")
    if len(_CONTROL_BYTES.findall(start)) > 4 + len(start) / 20:
        raise ValueError("it is neither text nor a table format that can be read")
    if _decodes(data, "utf-8"):
        return Encoding()
    return Encoding(_guess_code_page(data), guessed=True)


def _codec_name(requested: str) -> str:
    try:
        "a".encode(requested)
    except LookupError:
        raise ValueError(f"--encoding {requested} is unknown; try utf-8 or cp1252") from None
    name = codecs.lookup(requested).name
    return {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(name, name)


def _decodes(data: bytes, name: str) -> bool:
    try:
        Encoding(name).decode(data, whole=False)
    except UnicodeError:
        return False
    return True


def _guess_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Only the words say anything about the code page, and the numbers would drown them.
    words = (match[0] for match in re.finditer(rb"[^\x00-\x3f]+", data) if not match[0].isascii())
    sample = b" ".join(word for word, _ in zip(words, range(_SAMPLE_WORDS), strict=False)) + b" "
    # Western text has lone accented letters, on which statistics are a poor guide.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    candidates = ["cp1252"] if in_runs < 0.2 * len(re.findall(rb"[\x80-\xff]", sample)) else []
    candidates += [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    return next((name for name in [*candidates, "cp1252"] if _decodes(data, name)), "latin-1")
