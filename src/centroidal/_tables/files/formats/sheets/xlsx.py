"""Find in an `.xlsx` sheet's XML what the workbook reader does not report."""

import html
import posixpath
import re
import zipfile
from collections import defaultdict
from xml.etree import ElementTree

from centroidal._io import limits
from centroidal._tables.files.cell_notices import ERRORS
from centroidal._tables.files.formats.sheets.markup import Markup, Merge
from centroidal._tables.wording import counted, quoted

WORKBOOK = "xl/workbook.xml"
_PREFIX = re.compile(rb"<(\w+:)worksheet\b")
_PLACE = rb"""\br=["']([A-Za-z]+)([0-9]+)["']"""
_FORMULA = rb"<f\b[^<>]*?(?:/>|>[^<]*</f>)\s*"
_ERROR_CELL = re.compile(rb'<c %s[^<>]* t="e"[^<>]*>\s*(?:%s)?<v>([^<]*)<' % (_PLACE, _FORMULA))
_FORMULA_CELL = re.compile(rb"<c [^<>]*?%s([^<>]*)>\s*%s(?:<v>([^<]*)<)?" % (_PLACE, _FORMULA))
_FILLED_CELL = re.compile(rb"<c [^<>]*?%s[^<>]*(?<!/)>(?!</c>)" % _PLACE)
_MERGE = re.compile(rb'<mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')
_IS_HIDDEN = rb'(?=[^<>]*\bhidden="(?:1|true)")'
_HIDDEN_ROW = re.compile(rb'<row%s[^<>]*? r="([0-9]{1,7})"' % _IS_HIDDEN)
_HIDDEN_COLUMNS = re.compile(
    rb'<col%s(?=[^<>]*? min="([0-9]{1,5})")[^<>]*? max="([0-9]{1,5})"' % _IS_HIDDEN
)
# A cell outside A1:Z999999, and one outside A1:ZZ69999. Either grid is within the size limit.
_FAR_CELLS = (
    re.compile(rb""" r=["'][A-Za-z](?:[A-Za-z]|[0-9]{7})"""),
    re.compile(rb""" r=["'][A-Za-z]{1,2}+(?:[A-Za-z]|[7-9][0-9]{4}|[0-9]{6})"""),
)


def sheet_xml(archive: zipfile.ZipFile, sheet: str) -> bytes:
    """Return the XML of a sheet, without a prefix on its tags."""
    try:
        book = ElementTree.fromstring(archive.read(WORKBOOK))
        links = ElementTree.fromstring(_member(archive, "_rels/workbook.xml.rels"))
        link_of = {
            entry.get("name"): value
            for entry in book.iterfind("{*}sheets/{*}sheet")
            for key, value in entry.items()
            if key.endswith("}id")
        }
        target = {link.get("Id"): link.get("Target", "") for link in links}[link_of[sheet]]
        content = _member(archive, target)
    except (LookupError, ValueError, ElementTree.ParseError) as error:
        raise zipfile.BadZipFile("its list of sheets is broken") from error
    if prefix := _PREFIX.search(content, 0, 4096):
        return content.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    return content


def _member(archive: zipfile.ZipFile, target: str) -> bytes:
    """Return a part of the workbook. Writers differ in letter case and in where paths start."""
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    path = posixpath.normpath("xl/" + target.lower().lstrip("/").removeprefix("xl/"))
    return archive.read(names[path])


def count_cells(content: bytes) -> int:
    """Return the size of the grid that holds a sheet's values, or 0 if it is surely small."""
    if not all(far.search(content) for far in _FAR_CELLS):
        return 0
    columns, n_rows = set(), 0
    for match in _FILLED_CELL.finditer(content):
        columns.add(match[1][:9].upper())
        n_rows = max(n_rows, int(match[2][:12]))
    n_columns = 1 + max(map(_column_index, columns), default=0)
    if n_columns > limits.MAX_COLUMNS:  # more than Excel has, and minutes to load
        raise limits.UnsupportedError(f"it is damaged: a cell lies in column {n_columns:,}")
    return n_rows * n_columns


def read_markup(archive: zipfile.ZipFile, content: bytes) -> Markup:
    """Return what the sheet whose XML is `content` declares."""
    markup = Markup(notices=_error_notices(content))
    markup.merges = [
        Merge(_column_index(letters), range(int(first) - 1, int(last)))
        for letters, first, last in _MERGE.findall(content)
    ]
    if b"hidden=" in content:
        markup.hidden_rows = [range(int(r) - 1, int(r)) for r in _HIDDEN_ROW.findall(content)]
        spans = _HIDDEN_COLUMNS.findall(content)
        markup.hidden_columns = [range(int(first) - 1, int(last)) for first, last in spans]
    if b"<f>" in content or b"<f " in content:
        is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(WORKBOOK))
        markup.uncalculated = _uncalculated(content, is_stale=bool(is_stale))
    return markup


def _uncalculated(content: bytes, *, is_stale: bool) -> dict[int, list[int]]:
    """Find formulas without a result. A writer that asks for recalculation may put 0 for each."""
    results: dict[int, dict[int, bytes]] = defaultdict(dict)
    for letters, row, attributes, value in _FORMULA_CELL.findall(content):
        if value or b't="str"' not in attributes:  # an empty text is a result
            results[_column_index(letters[:3].upper())][int(row[:8]) - 1] = value
    found = {}
    for column, values in results.items():
        are_stand_ins = is_stale and set(values.values()) <= {b"0", b""}
        if rows := [row for row, value in values.items() if are_stand_ins or not value]:
            found[column] = rows
    return found


def _error_notices(content: bytes) -> list[str]:
    found = _ERROR_CELL.findall(content) if b't="e"' in content else []
    if not found:
        return []
    letters, row, value = (html.unescape(part.decode(errors="replace")) for part in found[0])
    example = f"{quoted(value)} in {letters}{row}"
    return [ERRORS.format(count=counted(len(found), "cell"), example=example)]


def _column_index(letters: bytes) -> int:
    return sum((code - ord("@")) * 26**power for power, code in enumerate(reversed(letters))) - 1
