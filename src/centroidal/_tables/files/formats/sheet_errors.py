"""Find the error values in an `.xlsx` sheet, which the workbook reader returns as empty cells."""

import html
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from centroidal._io.source import Source
from centroidal._tables.files.cell_notices import ERRORS
from centroidal._tables.wording import counted, quoted

_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"[^<>]* t="e"[^<>]*>(?:<f[^<>]*>(?:[^<]*</f>)?)?<v>([^<]*)<'
)


def error_notices(source: Source, sheet: str) -> list[str]:
    """Return a notice that counts the sheet's error values, if it has any."""
    if source.read(2) != b"PK":
        return []
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        try:
            content = archive.read(_sheet_member(archive, sheet))
        except (KeyError, ElementTree.ParseError):  # Another format, such as .ods or .xlsb.
            return []
    found = _ERROR_CELL.findall(content) if b't="e"' in content else []
    if not found:
        return []
    place, value = (html.unescape(part.decode(errors="replace")) for part in found[0])
    return [ERRORS.format(count=counted(len(found), "cell"), example=f"{quoted(value)} in {place}")]


def _sheet_member(archive: zipfile.ZipFile, sheet: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    link_of = {
        entry.get("name"): value
        for entry in book.iterfind("{*}sheets/{*}sheet")
        for key, value in entry.items()
        if key.endswith("}id")
    }
    target = {link.get("Id"): link.get("Target", "") for link in links}[link_of[sheet]]
    return posixpath.join("/xl", target).lstrip("/")
