"""Read a text table of numbers as spreadsheets and people save it. What cannot be told from the file is an error."""

import codecs
import csv
import re
from collections import Counter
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
)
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
    columns: tuple[int, ...] | None = None
    """Counted from 0."""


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
        found = [
            _is_number(cell) or bool(re.fullmatch(r"[-+]?\.?\d\S*\d|#\S+|(?i:n/?a|null|none|-)", cell))
            for cell in cells
            if cell
        ]
        if found and (all(found) or (any(found) and len(found) == width)):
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


def _value(cell: str, decimal: str) -> complex:
    if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != decimal:
        cell = cell.replace(grouped[1], "")
    if decimal == ",":
        cell = cell.replace(".", "?").replace(",", ".")
    if _WHOLE.fullmatch(cell):
        return int(cell) if len(cell) < 19 else float(cell)
    if cell.rstrip(")")[-1] in "ij":
        return complex(re.sub(r"i(\)?)$", r"j\1", re.sub(r" ?([+-]) ?", r"\1", cell)))
    return float(cell.lower().replace("d", "e"))


def _rows(text: str, dialect: Dialect) -> tuple[list[Row], str]:
    """The cells of each row that has any, and their separator."""
    lines = list(enumerate(re.split(r"\r\n?|\n", text), 1))
    separator = dialect.separator
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0][1]):
        separator, lines[0] = separator or declared[1], (1, "")
    lines = [line for line in lines[dialect.skip_rows or 0 :] if not re.match(r"\s*(%|#(?![A-Z/0]{3,})|$)", line[1])]
    separator = separator or _separator(lines, dialect.decimal)
    return [(number, cells) for number, line in lines if any(cells := _split(line, separator))], separator


def _without_margins(rows: list[Row]) -> list[Row]:
    """The rows without the columns at either side that are empty throughout."""
    used = {k for _, cells in rows for k, cell in enumerate(cells) if cell}
    return [(number, cells[min(used) : max(used) + 1]) for number, cells in rows] if used else []


def read_table(data: bytes, dialect: Dialect) -> NDArray[Any]:
    """A 2-D array of int64, float64 or complex128, whichever holds the numbers."""
    rows, separator = _rows(decode(data), dialect)
    if dialect.columns is not None:
        rows = [(n, [cells[k] if k < len(cells) else "" for k in dialect.columns]) for n, cells in rows]
    rows = _without_margins(rows)
    rows = rows and _without_header(rows, dialect)
    if not rows:
        raise InvalidValueError("it has no rows of numbers" + (" in the chosen columns" if dialect.columns else ""))
    if dialect.skip_rows is None:
        _refuse_labels(rows)
    width = len(rows[0][1])
    for number, cells in rows:
        for column, cell in enumerate(cells):
            if not _is_number(cell):
                place = f"line {number}, column {(dialect.columns[column] if dialect.columns else column) + 1}"
                raise InvalidValueError(
                    f"{place} holds {shown(cell) if cell else 'nothing'}, not a number;"
                    " correct it, or leave it out with --skip-rows or --columns"
                )
        if len(cells) != width:
            raise InvalidValueError(
                f"line {number} has {len(cells)} values, but line {rows[0][0]} has {width};"
                " correct it, or pass --skip-rows if the table starts later"
            )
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
    return np.array(values).reshape(len(rows), width)
