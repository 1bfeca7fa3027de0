"""Antenna positions from a table, as spreadsheets and people save one."""

import csv
import re
import unicodedata

import numpy as np

_HEADING = re.compile(r"(?:pos(?:ition)?[ _]?)?([xyz])(?![a-z])[\s_(\[/]*(?:in )?(.*?)[\s)\]]*")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_SUMMARIES = {"total", "sum", "mean", "average"}

Row = tuple[int, list[str]]


def parse_table(text: str) -> tuple[np.ndarray, str | None]:
    """Return positions as `(antennas, 3)`, and the unit if the header names one.

    A header picks the columns x, y and z. Without one they are x, y and perhaps z.
    """
    rows = _split(text)
    header = next((index for index, (_, cells) in enumerate(rows) if _headings(cells)), None)
    if header is None:
        rows, columns, unit = *_headless(rows), None
    else:
        headings, width = _headings(rows[header][1]), len(rows[header][1])
        units = {unit for _, unit in headings.values() if unit}
        if len(units) > 1:
            raise ValueError(f"the header mixes the units {' and '.join(sorted(units))}")
        if any(map(_is_numeric, rows[:header])):
            raise ValueError(f"line {rows[header][0]}: the header must come before the positions")
        rows = [row for row in rows[header + 1 :] if row[1] != rows[header][1]]
        unit = min(units, default=None)
        columns = {axis: column for axis, (column, _) in headings.items()}
        for line, cells in rows:
            if any(cells[width:]):
                raise ValueError(
                    f"line {line} has more fields than the header; with decimal commas, "
                    "separate the fields with semicolons"
                )
    if not rows:
        raise ValueError("there are no positions; expected a row of x, y and z for each antenna")
    positions = np.zeros((len(rows), 3))
    for antenna, (line, cells) in enumerate(rows):
        if summary := _SUMMARIES.intersection(cells):
            raise ValueError(f"line {line} is a {summary.pop()} and no antenna: remove it")
        for axis, column in columns.items():
            cell = cells[column] if column < len(cells) else ""
            if not _NUMBER.fullmatch(cell):
                raise ValueError(f"line {line}: expected a number for {axis}, got {cell!r}")
            positions[antenna, "xyz".index(axis)] = float(cell.replace(",", "."))
    return positions, unit


def _split(text: str) -> list[Row]:
    """The rows that hold anything, with their line numbers."""
    text = unicodedata.normalize("NFKC", text).lower().replace("\N{MINUS SIGN}", "-")
    text = re.sub("[\ufeff\u200b\x1a]", "", text)
    lines = [
        (number, _without_remark(line))
        for number, line in enumerate(text.splitlines(), 1)
        if not line.startswith(("sep=", '"sep=')) and not _is_comment(line)
    ]
    last = next((line for _, line in reversed(lines) if re.search(r"\d", line)), "")
    delimiter = next((mark for mark in ";\t|" if mark in last.strip()), None)
    if delimiter is None:
        is_spaced = re.search(r"\d +[\d.+-]", last) and not re.search(r", |[a-z]{2}.*,", last)
        delimiter = " " if is_spaced else ","
    rows = []
    for number, line in lines:
        line = re.sub(r" +(?=[(\[])", "", line).strip(" ") if delimiter == " " else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise ValueError(f"line {number}: {error}") from None
        cells = [cell.strip().lstrip("'") for cell in cells]
        if any(cells):
            rows.append((number, cells))
    return rows


def _without_remark(line: str) -> str:
    """Drop a comment after numbers, or the mark before a header."""
    return line.split("#")[0] if re.match(r"\s*[\d.+-]", line) else re.sub(r"^# *(?=x)", "", line)


def _is_comment(line: str) -> bool:
    """NumPy writes its header as a comment, so that one counts as a header."""
    is_header = re.fullmatch(r"#\s*x\b.*[,;\s]y\b.*|#\s*x_.*[,;\s]y_.*", line.strip())
    is_spreadsheet_error = re.match(r"\s*#(n/a|[a-z/0]+[!?])", line)
    return line.lstrip().startswith(("#", "%", "//")) and not (is_header or is_spreadsheet_error)


def _is_numeric(row: Row) -> bool:
    return all(_NUMBER.fullmatch(cell) for cell in row[1] if cell)


def _headings(cells: list[str]) -> dict[str, tuple[int, str]]:
    """Each axis's column and unit, if this row is a header."""
    found = [(column, _HEADING.fullmatch(cell)) for column, cell in enumerate(cells)]
    headings = {match[1]: (column, match[2]) for column, match in found if match}
    if len(headings) < sum(1 for _, match in found if match):
        raise ValueError("the header names an axis twice")
    return {} if any(_NUMBER.fullmatch(cell) for cell in cells) else headings


def _headless(rows: list[Row]) -> tuple[list[Row], dict[str, int]]:
    """Drop titles, and find the columns."""
    first = next((i for i, (_, cells) in enumerate(rows) if any(map(_NUMBER.fullmatch, cells))), 0)
    for line, cells in rows[:first]:
        if sum(map(bool, cells)) > 1 and len(cells) == len(rows[first][1]):
            raise ValueError(f"line {line}: the header must name the columns x, y and z")
    rows = rows[first:]
    used = sorted({column for _, cells in rows for column, cell in enumerate(cells) if cell})
    if rows and len(used) not in (2, 3):
        raise ValueError(
            f"expected x, y and z in each row, got {len(used)} fields; a header such as "
            "'name,x,y,z' picks the columns"
        )
    if len(used) == 2 and all(re.fullmatch(r"-?\d+,\d+,*", ",".join(cells)) for _, cells in rows):
        raise ValueError("rows like '1,5' may be x and y, or a decimal comma: add a header, 'x,y'")
    return rows, dict(zip("xyz", used, strict=False))
