"""Open a workbook of any format, so that its sheets can be loaded safely."""

import io
import logging
import zipfile
from functools import cached_property
from typing import Any

from centroidal._io import limits
from centroidal._io.extras import require
from centroidal._io.source import check_archive
from centroidal._tables.files.formats.sheets import ods, xls, xlsx
from centroidal._tables.files.formats.sheets.markup import Markup
from centroidal._tables.wording import quoted

_NO_XLRD = "merged and hidden cells were read as plain ones; to heed them, run `pip install xlrd`"


class Book:
    """A workbook's values, from fastexcel, and what else its sheets declare."""

    def __init__(self, data: bytes) -> None:
        fastexcel = require("fastexcel", "excel")
        logging.getLogger("fastexcel").setLevel(logging.ERROR)  # It remarks on every empty column.
        self._archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        self._xml: dict[str, bytes] = {}
        self._old_markups = None
        if self._archive is not None:
            check_archive(self._archive)
            if ods.CONTENT in self._members:
                ods.check_content(self._archive)
                data = ods.with_media_type(data)
        elif "EncryptedPackage".encode("utf-16-le") in data:
            raise ValueError("it is protected by a password; save a copy without one")
        else:
            data = xls.with_possible_dimensions(xls.with_unicode_declared(data))
            self._old_markups = xls.read_markups(data)
        self._reader = fastexcel.read_excel(data)
        self.sheet_names: list[str] = self._reader.sheet_names

    @cached_property
    def _members(self) -> list[str]:
        return [] if self._archive is None else self._archive.namelist()

    def load(self, sheet: str, **options: Any) -> Any:
        """Return fastexcel's sheet, without a header."""
        if self._archive is not None and xlsx.WORKBOOK in self._members and sheet not in self._xml:
            content = xlsx.sheet_xml(self._archive, sheet)
            # A sheet is loaded as a full grid, so one far value costs as much as all before it.
            if xlsx.count_cells(content) > limits.MAX_SHEET_CELLS:
                raise limits.UnsupportedError(
                    f"the sheet {quoted(sheet)} reaches over the limit of "
                    f"{limits.MAX_SHEET_CELLS:,} cells; save it as CSV"
                )
            self._xml = {sheet: content}
        return self._reader.load_sheet(sheet, header_row=None, **options)

    def markup(self, sheet: str) -> Markup:
        """Return what the sheet that was loaded last declares."""
        if self._archive is None:
            if self._old_markups is None:
                return Markup(notices=[_NO_XLRD])
            return self._old_markups.get(sheet, Markup())
        if sheet in self._xml:
            return xlsx.read_markup(self._archive, self._xml[sheet])
        return ods.read_markup(self._archive, sheet) if ods.CONTENT in self._members else Markup()
