"""Cut a text file into lines and cells, and tell the cells that are numbers."""

import codecs
import csv
import re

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
_REAL = r"(?:(?:\d[\d.,' ]*|[.,]\d+)(?:[eEdD][+-]?\d+)?|(?i:nan|inf|infinity))"
_NUMBER = re.compile(rf"[+-]?{_REAL}[ij]?|\(?[+-]?{_REAL}(?: ?[+-] ?{_REAL})?[ij]\)?")
_DECIMAL_COMMA = re.compile(r"[+-]?(?:0|[1-9]\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+)?(?:[eE][+-]?\d+)?")
_QUOTED_CELL = r'(?<![^\n,;\t| ])"(?![\n,;\t|])(?:[^"]|"")*+"(?![^\n,;\t| ])'  # a quote alone is a ditto mark
_RECORD = re.compile(rf'([ \t]*[#%].*|(?:[^"\n]++|{_QUOTED_CELL}|")*+)\n')
WHOLE = re.compile(r"[+-]?\d+")
LINES_TO_JUDGE_BY = 200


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
        raise InvalidValueError("it is neither text nor a .npy, .npz, PNG, JPEG or TIFF file")
    return text.rstrip("\0").translate(_PLAIN)


def lines(text: str) -> list[Line]:
    """The lines with their numbers. One that breaks inside a quoted cell goes on until the cell ends."""
    text = re.sub(r"\r\n?", "\n", text)
    if '"' not in text:
        return list(enumerate(text.split("\n"), 1))
    found, number = [], 1
    for record in _RECORD.findall(text + "\n"):
        found.append((number, record))
        number += 1 + record.count("\n")
    return found


def split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = " ".join(line.split()) if separator == " " else line
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            return [line]
    return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def separator_of(table: list[Line], decimal: str | None) -> str:
    """The separator that most lines of numbers use."""
    numeric = [line for line in table[:LINES_TO_JUDGE_BY] if re.search(r"(?<![\w.])[.,]?\d", line[1])]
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
        return " " if spaced and all(map(is_number, words)) else ","
    if len(words) > len(bare):
        return " "
    number, text = next(line for line in reversed(numeric) if "," in line[1])
    raise InvalidValueError(
        f"line {number}: {shown(text.strip())} may be one number or two columns;"
        " pass --decimal comma for one number, or --decimal point for two"
    )
