"""Find in an OpenDocument workbook what the workbook reader does not report."""

import io
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.parsers import expat

from centroidal._tables.files.formats.sheets.markup import Markup, Merge

CONTENT = "content.xml"
_MEDIA_TYPE = "application/vnd.oasis.opendocument.spreadsheet"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
# Most sheets have none of these, and need no second parsing.
_SIGNS = (b"number-rows-spanned", b":visibility=", b":formula=")


def check_content(archive: zipfile.ZipFile) -> None:
    """Refuse broken XML, in which the reader may wait for a closing tag for ever."""
    try:
        with archive.open(CONTENT) as stream:
            expat.ParserCreate().ParseFile(stream)
    except (LookupError, ValueError, expat.ExpatError) as error:
        raise zipfile.BadZipFile(str(error)) from error


def with_media_type(data: bytes) -> bytes:
    """Add the member `mimetype`, which the format makes optional and the reader needs."""
    stream = io.BytesIO(data)
    with zipfile.ZipFile(stream, "a") as archive:
        if "mimetype" not in archive.namelist():
            archive.writestr("mimetype", _MEDIA_TYPE)
    return stream.getvalue()


def read_markup(archive: zipfile.ZipFile, sheet: str) -> Markup:
    """Return what a sheet declares."""
    content, markup = archive.read(CONTENT), Markup()
    if not any(sign in content for sign in _SIGNS):
        return markup
    n_rows, n_columns, is_inside = 0, 0, False
    for event, element in _events(content):
        if element.tag == f"{_TABLE}table":
            is_inside = event == "start" and element.get(f"{_TABLE}name") == sheet
        elif event == "end" and element.tag == f"{_TABLE}table-column" and is_inside:
            columns = range(n_columns, n_columns + _count(element, "columns-repeated"))
            n_columns = columns.stop
            if _is_hidden(element):
                markup.hidden_columns.append(columns)
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            if is_inside:
                n_rows = _add_row(markup, element, n_rows)
            element.clear()
    return markup


def _events(content: bytes) -> Iterator[tuple[str, ElementTree.Element]]:
    try:
        yield from ElementTree.iterparse(io.BytesIO(content), ("start", "end"))
    except (LookupError, ValueError, ElementTree.ParseError) as error:
        raise zipfile.BadZipFile(str(error)) from error


def _add_row(markup: Markup, element: ElementTree.Element, row: int) -> int:
    """Add what a row declares, and return the index of the next."""
    rows, column = range(row, row + _count(element, "rows-repeated")), 0
    if _is_hidden(element):
        markup.hidden_rows.append(rows)
    for cell in element:
        if (height := _count(cell, "rows-spanned")) > 1:
            markup.merges.append(Merge(column, range(row, row + height)))
        if cell.get(f"{_TABLE}formula") and cell.get(_VALUE_TYPE) is None and not len(cell):
            markup.uncalculated.setdefault(column, []).append(row)
        column += _count(cell, "columns-repeated")
    return rows.stop


def _count(element: ElementTree.Element, what: str) -> int:
    text = element.get(f"{_TABLE}number-{what}", "")
    return int(text[:9]) if text.isdecimal() else 1


def _is_hidden(element: ElementTree.Element) -> bool:
    return element.get(f"{_TABLE}visibility") in ("collapse", "filter")
