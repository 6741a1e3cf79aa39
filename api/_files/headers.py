"""The header of a text table: which column a name stands over, and labels that look like data."""

import itertools
import re
import statistics
import unicodedata
from collections.abc import Sequence

from latticewave._files.cells import LINES_TO_JUDGE_BY, WHOLE, Line, Row, is_number, split
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidValueError, warn

_UNIT = r"(?:\([^()]*\)|\[[^\[\]]*\])"
_BY_NUMBER = "give --columns numbers from 1"
_FEWEST_IN_A_SCALE = 4
_APART = 4  # how many times larger than all the data a scale must be, if its spelling does not set it apart


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _matches(name: str, header: list[str]) -> list[int]:
    """The cells that have this name: exactly, or else in any case, or else with a unit after it."""
    folded = [_folded(cell) for cell in header]
    bare = [re.sub(rf" ?{_UNIT}$", "", cell) for cell in folded]
    for wanted, cells in ((name, header), (_folded(name), folded), (_folded(name), bare)):
        if wanted in cells:
            return [k for k, cell in enumerate(cells) if cell == wanted]
    return []


def readings(text: str, separator: str) -> list[list[str]]:
    """The ways to cut a header into names. Where spaces separate the columns, a name may have spaces too."""
    text = text.lstrip("#% ")
    if separator != " " or '"' in text:
        return [split(text, separator)]
    return [re.split(r"\s{2,}|\t", text.strip()), re.findall(rf"\S+(?:\s+{_UNIT}(?!\S))*", text)]


def _width(cells: list[str], separator: str) -> int:
    """The columns that a row fills. Words after its last number are one remark."""
    if separator == " ":
        remark = len(list(itertools.takewhile(lambda cell: not is_number(cell), reversed(cells))))
        return len(cells) - max(remark - 1, 0)
    return max(k for k, cell in enumerate(cells, 1) if cell or k == 1)


def _counts_from_one(rows: list[Row]) -> bool:
    return all(cells[0] == str(k) for k, (_, cells) in enumerate(rows, 1))


def _aligned(header: list[str], rows: list[Row], separator: str, texts: list[str]) -> list[str] | None:
    """The header with one name over each column, if that can be told. `texts` are its line and those of the rows.

    R writes no name over its row names. They are known by their quotes, by counting from 1, or by an indented header.
    """
    if not rows:
        return header
    width = statistics.mode(_width(cells, separator) for _, cells in rows)
    written = statistics.mode(len(cells) for _, cells in rows)
    named = _width(header, separator) if separator != " " else len(header)  # a separator may end every line
    is_even = separator == " " and all(len(cells) == written for _, cells in rows)  # so its words are no remarks
    if written == len(header) + 1 and (width in (written, named + 1) or is_even):
        is_indented = separator == " " and texts[0][0].isspace() and not any(text[0].isspace() for text in texts[1:])
        is_marked = is_indented or all(text.startswith('"') for text in texts)
        has_row_names = is_marked or _counts_from_one(rows)
        if is_even and width == len(header) and not is_marked:
            taken = "column 1 for row names" if has_row_names else "their last two words for one remark"
            warn(f"the rows have one cell more than the header; taking {taken}. If that is wrong, {_BY_NUMBER}")
        if has_row_names:
            return ["", *header]
    if len(header) in (width, written) or (separator != " " and width <= len(header)):
        return header
    return None


def _check_rows(header: Line, width: int, places: list[int], rows: list[Row], separator: str) -> None:
    """Refuse a row in which a cell too many, or between spaces one too few, may have moved the chosen ones."""
    for number, cells in rows:
        filled = _width(cells, separator)
        moved = width not in (filled, len(cells)) if separator == " " else filled > width
        if moved and any(k < len(cells) and is_number(cells[k]) for k in places):
            raise InvalidValueError(
                f"line {number} has {len(cells)} cells under the {width} columns of line {header[0]}, so the names"
                f" may not fit it; correct it, or {_BY_NUMBER}"
            )


def _no_header(names: list[str], lines: list[Line], rows: list[Row], separator: str) -> InvalidValueError:
    """The error for names that no line has. It lists those of the likeliest header."""
    width = statistics.mode(len(cells) for _, cells in rows) if rows else 0
    found = [header for _, text in lines for header in readings(text, separator)]
    worded = [header for header in found if any(header) and not any(map(is_number, header))]
    best = min(worded, key=lambda h: (-sum(bool(_matches(n, h)) for n in names), abs(len(h) - width)), default=[])
    missing = [name for name in names if not _matches(name, best)]
    known = f"the names are {', '.join(shown(cell) for cell in best[:LINES_TO_JUDGE_BY] if cell)}; use those, or "
    return InvalidValueError(f"no header has {shown(missing or names)}; {known if best else ''}{_BY_NUMBER}")


def named(columns: Sequence[int | str], lines: list[Line], rows: list[Row], separator: str) -> tuple[int, list[int]]:
    """The header's line number, and the columns as numbers. The header may be a comment, or among the skipped lines."""
    names = [column for column in columns if isinstance(column, str)]
    numeric = [row for row in rows if any(map(is_number, row[1]))]
    lines, doubt = lines[:LINES_TO_JUDGE_BY], None
    for line in lines:
        for reading in readings(line[1], separator):
            if not all(_matches(name, reading) for name in names):
                continue
            below = [row for row in numeric if row[0] > line[0]]
            sample = below[:LINES_TO_JUDGE_BY]
            texts = [line[1], *(text for number, text in lines if sample and number >= sample[0][0] and text.strip())]
            header = _aligned(reading, sample, separator, texts)
            if header is None:
                doubt = f"line {line[0]} has {len(reading)} names over rows of {len(below[0][1])} cells"
            elif twice := [name for name in names if len(_matches(name, header)) > 1]:
                doubt = f"line {line[0]} has more than one column named {shown(twice[0])}"
            elif not _is_title(line, lines, sample, names, separator):
                places = [_matches(column, header)[0] if isinstance(column, str) else column for column in columns]
                _check_rows(line, len(header), places, below, separator)
                return line[0], places
    raise InvalidValueError(f"{doubt}; {_BY_NUMBER}") if doubt else _no_header(names, lines, numeric, separator)


def _is_title(line: Line, lines: list[Line], below: list[Row], names: list[str], separator: str) -> bool:
    """Whether a later line above the numbers has the names too. A title may mention them in any order."""
    between = (text for number, text in lines if below and line[0] < number < below[0][0])
    return any(all(_matches(n, header) for n in names) for text in between for header in readings(text, separator))


def _magnitude(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _is_monotonic(values: Sequence[float]) -> bool:
    steps = [b - a for a, b in itertools.pairwise(values)]
    return all(step > 0 for step in steps) or all(step < 0 for step in steps)


def _is_scale(rows: list[Row]) -> bool:
    """Whether the first row reads as wavelengths, years or the like: in order, and unlike the rows below it."""
    table = [cells for _, cells in rows[:LINES_TO_JUDGE_BY] if len(cells) == len(rows[0][1])]
    columns = [column for column in zip(*table, strict=True) if all(_magnitude(cell) is not None for cell in column)]
    if len(table) < 2 or len(columns) < _FEWEST_IN_A_SCALE - 1:
        return False
    first, *rest = ([_magnitude(cell) or 0.0 for cell in row] for row in zip(*columns, strict=True))
    if not _is_monotonic(first):
        return False
    if all(WHOLE.fullmatch(column[0]) and not WHOLE.fullmatch(column[1]) for column in columns):
        return not all(map(_is_monotonic, rest))
    largest = max(abs(value) for row in rest for value in row)
    return len(first) >= _FEWEST_IN_A_SCALE and min(first) > _APART * largest > 0 and not all(map(_is_monotonic, rest))


def refuse_numbers_as_names(rows: list[Row], above: list[str]) -> None:
    """Stop if the first of a table's rows of numbers may be its header. `above` has the cells of the line before."""
    number, cells = rows[0]
    labels = cells[1:] if cells[0] == "" else cells
    counts = any(labels == [str(k + first) for k in range(len(labels))] for first in (0, 1))
    if counts and cells[0] == "" and labels:
        raise InvalidValueError(
            f"line {number} and column 1 look like labels; pass --skip-rows {number} --columns 2-{len(cells)}"
        )
    remedy = f"pass --skip-rows {number} if it is a header, or --skip-rows {number - 1}"
    if counts and len(labels) > 1 and len(rows) > 1 and not any(map(WHOLE.fullmatch, rows[1][1])):
        raise InvalidValueError(f"line {number} only counts the columns; {remedy}")
    if sum(map(bool, above)) < len(cells) and _is_scale(rows):
        raise InvalidValueError(f"line {number} looks like a scale for the columns, such as wavelengths; {remedy}")


def refuse_row_names(rows: list[Row], above: list[str]) -> None:
    """Stop if the first column only counts the rows and has no name, as R writes it."""
    width = len(rows[0][1])
    if len(above) == width - 1 > 1 and all(above) and len(rows) > 1 and _counts_from_one(rows):
        raise InvalidValueError(
            f"column 1 has no name and counts the rows; pass --columns 2-{width}, or --columns 1-{width} if it is data"
        )
