"""Read a text table of numbers as spreadsheets and people save it. What cannot be told from the file is an error."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidValueError

Line = tuple[int, str]
Row = tuple[int, list[str]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "\ufeff": "", "\x1a": ""}
) | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # the full-width forms of ASCII
_NO_DATA = re.compile(r"\s*(%|#(?![A-Z/0]{3,})|```|[-=+|:\s]*(---|===)[-=+|:\s]*$|$)")  # #REF! is a cell, no comment
_REAL = r"(?:(?:\d[\d.,' ]*|[.,]\d+)(?:[eEdD][+-]?\d+)?|(?i:nan|inf|infinity))"
_NUMBER = re.compile(rf"[+-]?{_REAL}[ij]?|\(?[+-]?{_REAL}(?: ?[+-] ?{_REAL})?[ij]\)?")
_WHOLE = re.compile(r"[+-]?\d+")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL_COMMA = re.compile(r"[+-]?(?:0|[1-9]\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+)?(?:[eE][+-]?\d+)?")
_LINES_TO_JUDGE_BY = 200


@dataclass(frozen=True)
class Dialect:
    """What the user says about a table. Whatever is None is found from the file."""

    separator: str | None = None
    decimal: str | None = None
    skip_rows: int | None = None
    columns: tuple[int | str, ...] | None = None
    """Counted from 0, or named as in the header."""


def decode(data: bytes) -> str:
    """The text of a file. Digits are the same in every legacy code page, so which one it is does not matter."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:400].count(0) > len(data[:400]) // 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    if re.search(r"[\x00-\x08]", text.rstrip("\0")):
        raise InvalidValueError("it is neither text nor a .npy, .npz, PNG or TIFF file")
    return text.rstrip("\0").translate(_PLAIN)


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = " ".join(line.split()) if separator == " " else line
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            return [line]
    return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _separator(lines: list[Line], decimal: str | None) -> str:
    """The separator that most lines of numbers use."""
    numeric = [line for line in lines[:_LINES_TO_JUDGE_BY] if re.search(r"(?<![\w.])[.,]?\d", line[1])]
    bare = [re.sub(r'"[^"]*"', "0", text) for _, text in numeric]
    bare = [text for text in bare if not re.search(r"[^\W\d]{2}", text)] or bare
    for candidate in "\t;|":
        if 2 * sum(candidate in text.strip() for text in bare) > len(bare):
            return candidate
    if not any("," in text for text in bare) or decimal == ",":
        return " "
    words = [word for text in bare for word in text.split()]
    if decimal == "." or not all(map(_DECIMAL_COMMA.fullmatch, words)):
        spaced = 2 * sum(bool(re.search(r"\d +[-+]?\d", text)) and ", " not in text for text in bare) > len(bare)
        return " " if spaced and all(map(_is_number, words)) else ","
    if len(words) > len(bare):
        return " "
    number, text = next(line for line in reversed(numeric) if "," in line[1])
    raise InvalidValueError(
        f"line {number}: {shown(text.strip())} may be one number or two columns;"
        " pass --decimal comma for one number, or --decimal point for two"
    )


def _without_header(rows: list[Row], dialect: Dialect) -> list[Row]:
    """The rows from the first one of numbers on. A damaged row of numbers is kept, so that it is reported."""
    if dialect.skip_rows is not None:
        return rows
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    for start, (_, cells) in enumerate(rows):
        filled = [cell for cell in cells if cell]
        numbers = sum(_is_number(cell) or bool(re.fullmatch(r"[-+]?\.?\d\S*\d", cell)) for cell in filled)
        gaps = sum(bool(re.fullmatch(r"#\S+|(?i:n/?a|null|none|-)", cell)) for cell in filled)
        if numbers + gaps == len(filled) or (numbers and len(filled) == width):
            return rows[start:]
    return []


def _refuse_labels(rows: list[Row]) -> None:
    """Spreadsheets and data frames number their columns 0, 1, 2 …, which looks like data."""
    number, cells = rows[0]
    labels = cells[1:] if cells[0] == "" else cells
    counts = any(labels == [str(k + first) for k in range(len(labels))] for first in (0, 1))
    if counts and cells[0] == "" and labels:
        raise InvalidValueError(
            f"line {number} and column 1 look like labels; pass --skip-rows {number} --columns 2-{len(cells)}"
        )
    fractional = len(rows) > 1 and not any(map(_WHOLE.fullmatch, rows[1][1]))
    if counts and fractional and len(labels) > 1:
        raise InvalidValueError(
            f"line {number} only counts the columns; pass --skip-rows {number} if it is a header, or --skip-rows 0"
        )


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
    if _WHOLE.fullmatch(cell):
        return _whole(cell)
    if cell.rstrip(")")[-1] in "ij":
        return complex(re.sub(r"i(\)?)$", r"j\1", re.sub(r" ?([+-]) ?", r"\1", cell)))
    return float(cell.lower().replace("d", "e"))


def _places(columns: Sequence[int | str], lines: list[Line], separator: str) -> list[int]:
    """The columns as numbers. Names are looked up in the first line that has them all, which may be a comment."""
    names = {column for column in columns if isinstance(column, str)}
    headers = (_split(text.lstrip("#% "), separator) for _, text in lines[:_LINES_TO_JUDGE_BY])
    header = next((cells for cells in headers if names <= set(cells)), None)
    if header is None or any(header.count(name) > 1 for name in names):
        raise InvalidValueError(
            f"no header has exactly one column for each of {shown(sorted(names))}; give --columns numbers from 1"
        )
    return [header.index(column) if isinstance(column, str) else column for column in columns]


def _rows(text: str, dialect: Dialect) -> tuple[list[Row], list[int], str]:
    """The cells of each row that has any, the file's columns that they come from, and the separator."""
    everything = list(enumerate(re.split(r"\r\n?|\n", text), 1))
    separator = dialect.separator
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', everything[0][1]):
        separator, everything[0] = separator or declared[1], (1, "")
    lines = [line for line in everything[dialect.skip_rows or 0 :] if not _NO_DATA.match(line[1])]
    separator = separator or _separator(lines, dialect.decimal)
    rows = [(number, _split(line, separator)) for number, line in lines]
    if dialect.columns is not None:
        places = _places(dialect.columns, everything, separator)
        rows = [(n, [cells[k] if k < len(cells) else "" for k in places]) for n, cells in rows if any(cells)]
    else:
        width = max((len(cells) for _, cells in rows), default=0)
        places = [k for k in range(width) if any(k < len(cells) and cells[k] for _, cells in rows)]
        if len(places) < width:  # margins and spacers
            rows = [(n, [cells[k] for k in places if k < len(cells)]) for n, cells in rows]
    return [row for row in rows if any(row[1])], places, separator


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
            if _is_number(cell):
                continue
            numeric = [k for k in range(width) if any(k < len(row) and _is_number(row[k]) for _, row in rows)]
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
    rows = rows and _without_header(rows, dialect)
    if not rows:
        raise InvalidValueError("it has no rows of numbers" + (" in the chosen columns" if dialect.columns else ""))
    if dialect.skip_rows is None:
        _refuse_labels(rows)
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
