"""Read a text table of numbers as spreadsheets and people save it. What cannot be told from the file is an error."""

import re
import statistics
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._files import headers
from latticewave._files.cells import LINES_TO_JUDGE_BY, WHOLE, Line, Row, decode, is_number, lines, separator_of, split
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidValueError, warn

_NO_DATA = re.compile(r"\s*(%|#(?![A-Z/0]{3,})|```|[-=+|:\s]*(---|===)[-=+|:\s]*$|$)")  # #REF! is a cell, no comment
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Dialect:
    """What the user says about a table. Whatever is None is found from the file."""

    separator: str | None = None
    decimal: str | None = None
    skip_rows: int | None = None
    columns: tuple[int | str, ...] | None = None
    """Counted from 0, or named as in the header."""


def _without_header(rows: list[Row], dialect: Dialect) -> list[Row]:
    """The rows from the first one of numbers on. A damaged row of numbers is kept, so that it is reported."""
    if dialect.skip_rows is not None:
        return rows
    width = statistics.mode(len(cells) for _, cells in rows)
    for start, (_, cells) in enumerate(rows):
        filled = [cell for cell in cells if cell]
        numbers = sum(is_number(cell) or bool(re.fullmatch(r"[-+]?\.?\d\S*\d", cell)) for cell in filled)
        gaps = sum(bool(re.fullmatch(r"#\S+|(?i:n/?a|null|none|-)", cell)) for cell in filled)
        if numbers + gaps == len(filled) or (numbers and len(filled) == width):
            return rows[start:]
    return []


def _decimal_mark(rows: list[Row], separator: str) -> str:
    """The decimal mark that the numbers prove. 1,234 proves nothing, and nor does 1.234 between semicolons."""
    proof: dict[str, tuple[int, str]] = {}
    doubt: dict[str, tuple[int, str]] = {}
    for number, cells in rows:
        for cell in cells:
            for mark, other in (".,", ",."):
                if mark not in cell or (mark in proof and other not in cell):
                    continue
                if _ONE_GROUP.fullmatch(cell):
                    doubt.setdefault(mark, (number, cell))
                elif grouped := _GROUPED.fullmatch(cell):
                    proof.setdefault(grouped[2] or (other if grouped[1] == mark else mark), (number, cell))
                else:
                    proof.setdefault(mark, (number, cell))
    if len(proof) == 2:
        (a, point), (b, comma) = proof["."], proof[","]
        raise InvalidValueError(
            f"line {a} has a decimal point in {shown(point)} and line {b} a decimal comma in {shown(comma)}; use one"
        )
    if proof:
        return next(iter(proof))
    if unsure := doubt.get(",") or (separator == ";" and doubt.get(".")):
        raise InvalidValueError(
            f"line {unsure[0]}: {shown(unsure[1])} may have decimals or thousands; pass --decimal point or comma"
        )
    return "."


def _whole(cell: str) -> float:
    return int(cell) if len(cell) < 19 else float(cell)


def _value(cell: str, decimal: str) -> complex:
    if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != decimal:
        cell = cell.replace(grouped[1], "")
    if decimal == ",":
        cell = cell.replace(".", "?").replace(",", ".")
    if WHOLE.fullmatch(cell):
        return _whole(cell)
    if cell.rstrip(")")[-1] in "ij":
        return complex(re.sub(r"i(\)?)$", r"j\1", re.sub(r" ?([+-]) ?", r"\1", cell)))
    return float(cell.lower().replace("d", "e"))


def _cut(text: str, dialect: Dialect) -> tuple[list[Line], list[Row], str]:
    """Every line, the cells of those that may hold data, and the separator."""
    everything, separator = lines(text), dialect.separator
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', everything[0][1]):
        separator, everything[0] = separator or declared[1], (1, "")
    kept = [line for line in everything if line[0] > (dialect.skip_rows or 0) and not _NO_DATA.match(line[1])]
    separator = separator or separator_of(kept, dialect.decimal)
    rows = [(number, split(line, separator)) for number, line in kept]
    return everything, [row for row in rows if any(row[1])], separator


def _without_margins(rows: list[Row]) -> tuple[list[Row], list[int]]:
    """The rows without the columns that are empty throughout, and the file's columns that are left."""
    width = max((len(cells) for _, cells in rows), default=0)
    places = [k for k in range(width) if any(k < len(cells) and cells[k] for _, cells in rows)]
    if len(places) < width:
        rows = [(number, [cells[k] for k in places if k < len(cells)]) for number, cells in rows]
    return rows, places


def _picked(rows: list[Row], places: list[int]) -> list[Row]:
    rows = [(number, [cells[k] if k < len(cells) else "" for k in places]) for number, cells in rows]
    return [row for row in rows if any(row[1])]


def _warn_of_gaps(rows: list[Row], chosen: list[Row], header: int) -> None:
    """A row of numbers with none in the chosen columns is left out, which moves up the values below it."""
    kept = {number for number, _ in chosen}
    for number, cells in rows:
        if header < number < chosen[-1][0] and number not in kept and any(map(is_number, cells)):
            warn(f"line {number} has no number in the chosen columns, and is left out")
            return


def _rows(text: str, dialect: Dialect) -> tuple[list[Row], list[int], str]:
    """The chosen cells of the rows below the header, the file's columns that they come from, and the separator."""
    everything, rows, separator = _cut(text, dialect)
    if not rows:
        raise InvalidValueError("it has no rows of numbers")
    whole, places = _without_margins(rows)
    by_name = any(isinstance(column, str) for column in dialect.columns or ())
    if dialect.columns is None:
        chosen = whole
    elif by_name:
        header, places = headers.named(dialect.columns, everything, rows, separator)
        chosen = _picked([row for row in rows if row[0] > header], places)
    else:
        places = [int(column) for column in dialect.columns]
        chosen = _picked(rows, places)
    chosen = chosen and _without_header(chosen, dialect)
    if not chosen:
        raise InvalidValueError("it has no rows of numbers" + (" in the chosen columns" if dialect.columns else ""))
    _warn_of_gaps(rows, chosen, header if by_name else chosen[0][0])
    if dialect.skip_rows is None and not by_name:
        start = [number for number, _ in whole].index(chosen[0][0])
        above = whole[start - 1][1] if start else []
        headers.refuse_numbers_as_names(whole[start:], above)
        if dialect.columns is None:
            headers.refuse_row_names(chosen, above)
    return chosen, places, separator


def headings(data: bytes, dialect: Dialect) -> list[list[str]]:
    """The cells of each line that may be a table's header, from the first row of numbers upwards."""
    everything, rows, separator = _cut(decode(data), dialect)
    first = next(((number, cells) for number, cells in rows if sum(map(is_number, cells)) > 1), (0, []))
    above = [text for number, text in everything[:LINES_TO_JUDGE_BY] if number < first[0]]
    found = [cells for text in reversed(above) for cells in headers.readings(text, separator)]
    return [cells for cells in found if abs(len(cells) - len(first[1])) <= 1]


def _plain(rows: list[Row]) -> NDArray[Any] | None:
    """The table, quickly, if it has only numbers as programs print them."""
    cells = [cell for _, row in rows for cell in row]
    text = "".join(cells)
    if len({len(row) for _, row in rows}) > 1 or re.search(r"[^-+.0-9eE]", text):
        return None
    try:
        return np.array(list(map(float if re.search("[.eE]", text) else _whole, cells))).reshape(len(rows), -1)
    except ValueError:
        return None


def _check_cells(rows: list[Row], places: list[int]) -> None:
    width = len(rows[0][1])
    for number, cells in rows:
        for column, cell in enumerate(cells):
            if is_number(cell):
                continue
            numeric = [k for k in range(width) if any(k < len(row) and is_number(row[k]) for _, row in rows)]
            remedy = "correct it, or leave it out with --skip-rows or --columns"
            if numeric and column < width and column not in numeric:
                remedy = f"pass --columns {','.join(str(places[k] + 1) for k in numeric)} for the columns of numbers"
            content = shown(cell) if cell else "nothing"
            raise InvalidValueError(
                f"line {number}, column {places[column] + 1} holds {content}, not a number; {remedy}"
            )
        if len(cells) != width:
            raise InvalidValueError(
                f"line {number} has {len(cells)} values, but line {rows[0][0]} has {width};"
                " correct it, or pass --skip-rows if the table starts later"
            )


def read_table(data: bytes, dialect: Dialect) -> NDArray[Any]:
    """A 2-D array of int64, float64 or complex128, whichever holds the numbers."""
    rows, places, separator = _rows(decode(data), dialect)
    points_are_decimal = dialect.decimal == "." or (dialect.decimal is None and separator != ";")
    if points_are_decimal and (table := _plain(rows)) is not None:
        return table
    _check_cells(rows, places)
    decimal = dialect.decimal or _decimal_mark(rows, separator)
    values = []
    for number, cells in rows:
        for cell in cells:
            try:
                values.append(_value(cell, decimal))
            except ValueError:
                raise InvalidValueError(
                    f"line {number}: {shown(cell)} is not a number with the decimal mark {decimal!r};"
                    " correct it, or pass --decimal or --separator"
                ) from None
    return np.array(values).reshape(len(rows), -1)
