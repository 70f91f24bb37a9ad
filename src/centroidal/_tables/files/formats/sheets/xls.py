"""Make up for what the workbook reader gets wrong or does not report in an `.xls` file."""

import io
import re
import struct
from importlib.util import find_spec

from centroidal._io.extras import require
from centroidal._io.source import damage_reported
from centroidal._tables.files.formats.sheets.markup import Markup, Merge

# The start of a workbook of Excel 97 or later, and the record of its code page soon after.
_CODE_PAGE = re.compile(rb"(?s)\x09\x08\x10\x00\x00\x06\x05\x00.{0,500}?\x42\x00\x02\x00(..)")
_UTF_16 = (1200).to_bytes(2, "little")
_SHEET_START = re.compile(rb"\x09\x08\x10\x00\x00\x06\x10\x00")
# The kind and the length of the record that states a sheet's rows and columns.
_DIMENSIONS = (0x200, 14)
# Only settings and the widths of up to 256 columns come before it.
_MOST_LEADING_RECORDS = 1000
_MOST_ROWS = 2**16
_MOST_COLUMNS = 2**8


def with_possible_dimensions(data: bytes) -> bytes:
    """Blank a sheet's stated size if it cannot be true, since the reader would reserve it."""
    for start in _SHEET_START.finditer(data):
        place = start.start()
        for _ in range(_MOST_LEADING_RECORDS):
            if place + 4 + _DIMENSIONS[1] > len(data):
                break
            kind, length = struct.unpack_from("<HH", data, place)
            if (kind, length) == _DIMENSIONS:
                top, bottom, left, right = struct.unpack_from("<IIHH", data, place + 4)
                if not (top <= bottom <= _MOST_ROWS and left <= right <= _MOST_COLUMNS):
                    data = data[: place + 4] + bytes(length) + data[place + 4 + length :]
                break
            place += 4 + length
    return data


def with_unicode_declared(data: bytes) -> bytes:
    """Declare UTF-16, in which such files hold their text whichever code page they name."""
    found = _CODE_PAGE.search(data)
    return data[: found.start(1)] + _UTF_16 + data[found.end(1) :] if found else data


def read_markups(data: bytes) -> dict[str, Markup] | None:
    """Return what each sheet declares, or None if xlrd is not installed."""
    if find_spec("xlrd") is None:
        return None
    with damage_reported("Excel", Exception):
        book = require("xlrd", "excel").open_workbook(
            file_contents=data,
            formatting_info=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
            logfile=io.StringIO(),
        )
    return {
        sheet.name: Markup(
            merges=[Merge(left, range(top, end)) for top, end, left, _ in sheet.merged_cells],
            hidden_rows=_hidden(sheet.rowinfo_map),
            hidden_columns=_hidden(sheet.colinfo_map),
        )
        for sheet in book.sheets()
    }


def _hidden(formats: dict) -> list[range]:
    return [range(index, index + 1) for index, own in formats.items() if own.hidden]
