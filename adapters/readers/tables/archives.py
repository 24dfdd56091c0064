"""The texts within a zip or gzip file, and a workbook's sheets as CSV, within limits of size."""

import csv
import gzip
import io
import warnings
import zipfile
from datetime import datetime, time, timedelta
from pathlib import PurePosixPath

from ....config.errors import InputError
from ..source import Source

MAX_BYTES = 64_000_000

_MAX_FILES = 400
_MAX_WORKBOOK_BYTES = 200_000_000  # XML takes several times the room of CSV
_MAX_SHEET_CELLS = 5_000_000
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_DATA_SUFFIXES = ".csv", ".tsv", ".txt", ".dat", ".xml", ".json", ".xlsx", ""


def unpacked(source: Source, data: bytes) -> dict[str, bytes]:
    """Each file or sheet by its name. A plain file is the only one, and has none."""
    try:
        if data.startswith(_GZIP):
            return {"": _within_limit(source, gzip.open(io.BytesIO(data)).read(MAX_BYTES + 1))}
        if not data.startswith(_ZIP):
            return {"": data}
        parts = _Unpacking(source).parts(data)
    except InputError:
        raise
    except Exception:  # A damaged file makes zipfile, zlib and openpyxl raise errors of any kind.
        cure = "unpack it, or save the sheet as CSV"
        raise source.error(f"this archive or workbook is damaged or locked; {cure}") from None
    if not parts:
        raise source.error("it holds no table that can be read; save the sheet as CSV or xlsx")
    return parts


def _within_limit(source: Source, data: bytes) -> bytes:
    if len(data) > MAX_BYTES:
        raise source.error(f"it unpacks to more than {MAX_BYTES:,} bytes; export fewer days")
    return data


class _Unpacking:
    """Counts what an archive and the workbooks in it come to, all together."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._bytes = self._cells = 0

    def parts(self, data: bytes, *, is_inner: bool = False) -> dict[str, bytes]:
        archive = zipfile.ZipFile(io.BytesIO(data))
        members, names = archive.infolist(), archive.namelist()
        is_workbook = "[Content_Types].xml" in names
        self._bytes += sum(member.file_size for member in members)
        limit = _MAX_WORKBOOK_BYTES if is_workbook else MAX_BYTES
        if len(members) > _MAX_FILES or self._bytes > limit:
            limits = f"{_MAX_FILES} files or {limit:,} bytes"
            raise self._source.error(f"it unpacks to more than {limits}; export fewer days")
        if is_workbook:
            return self._sheets(data)
        if is_inner or "mimetype" in names:  # the second is OpenDocument
            return {}
        parts: dict[str, bytes] = {}
        for member in members:
            path = PurePosixPath(member.filename)
            if member.file_size and path.suffix.lower() in _DATA_SUFFIXES and path.name[0] != ".":
                with archive.open(member) as file:
                    content = file.read(member.file_size)
                if content.startswith(_ZIP):
                    sheets = self.parts(content, is_inner=True)
                    parts |= {f"{path}, {name}": sheet for name, sheet in sheets.items()}
                else:
                    parts[str(path)] = content
        return parts

    def _sheets(self, data: bytes) -> dict[str, bytes]:
        import openpyxl  # slow to load, and few files need it

        sheets = {}
        with warnings.catch_warnings(action="ignore"):  # of styles that it does not know
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # portals often state the wrong ones
                text = io.StringIO()
                writer = csv.writer(text, lineterminator="\n")
                for row in sheet.values:
                    self._cells += len(row) + 1
                    if self._cells > _MAX_SHEET_CELLS:
                        cause = f"its sheets have more than {_MAX_SHEET_CELLS:,} cells"
                        raise self._source.error(f"{cause}; save the sheet as CSV")
                    writer.writerow(map(_cell_text, row))
                    if text.tell() > MAX_BYTES:
                        raise self._source.error("a sheet is too large; export fewer days")
                if text.getvalue().strip(",\n"):
                    sheets[sheet.title] = text.getvalue().encode()
        return sheets


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, timedelta):
        return "{:02}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    text = "" if cell is None else " ".join(str(cell).split())
    # A fourth decimal shows that the point in 1.234 groups no thousands.
    return (
        text + "0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text
    )
