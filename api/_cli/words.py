"""Turn the words of a command line into matrices, lattices, filters and plans."""

import argparse
import inspect
import os
import re
from collections.abc import Callable, Sequence
from typing import Any

import latticewave as lw
from latticewave._chebyshev import plan_chebyshev
from latticewave._fft import plan_fft, plan_rfft
from latticewave._plan import Plan
from latticewave._plan_files import load_plan
from latticewave._wavelet import plan_wavelet
from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattice import Lattice

_LATTICES = {
    "box": "4,6",
    "hex_grid": "480,640",
    "hexagon": "64",
    "quincunx": "64",
    "bcc": "16",
    "fcc": "16",
    "rank1": "1021,1,76",
}
_FAMILIES = ("coset_sum", "neville", "dirichlet", "periodic_spline", "vallee_poussin", "interval_spline")
_OPTIONS = {
    "fft": ("order", "dtype", "norm"),
    "rfft": ("order", "dtype", "norm"),
    "wavelet": ("order", "dtype", "filters", "dilation", "levels", "boundary"),
    "chebyshev": ("dtype", "norm"),
}
_MAX_COLUMN = 1 << 20


def _value(word: str) -> Any:
    """A number, True, False or None where the word spells one, and otherwise the word."""
    word = word.strip().replace("\u2212", "-")
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            pass
    return {"true": True, "false": False, "none": None}.get(word.lower(), word)


def _values(text: str) -> list[Any]:
    return [_value(word) for word in re.split(r"\s*,\s*|(?<=\d)\s*[xX×]\s*|\s+", text.strip(" \t\n()[]")) if text]


def matrix_or_vector(text: str) -> list[Any]:
    """Rows from "8,4;4,8" or "[[8,4],[4,8]]", or a flat list from "8x4", "(8,4)" or "8"."""
    text = text.strip()
    if ";" in text or re.match(r"[\[(]\s*[\[(]", text):
        return [_values(row) for row in re.split(r";|[\])]\s*,?\s*[\[(]", text.rstrip(";"))]
    if "," in text and text[0] not in "([":
        raise InvalidValueError(
            f"{checks.shown(text)} is only one row: put a matrix in quotes, as in '8,4;4,8', because the shell ends a"
            " command at a semicolon; write a shape as 8x4"
        )
    return _values(text.replace(",)", ")"))


def _called(function: Callable[..., Any], text: str, arguments: Sequence[Any], usage: str, **named: Any) -> Any:
    try:
        inspect.signature(function).bind(*arguments, **named)
    except TypeError:
        raise InvalidValueError(f"{checks.shown(text)} has the wrong number of values; write {usage}") from None
    return function(*arguments, **named)


def lattice(text: str, order: str | None) -> Lattice:
    """A lattice from a matrix, a shape, or a name such as "hexagon:64"."""
    order = order or "grid"
    if not text.strip()[:1].isalpha():
        entries = matrix_or_vector(text)
        return Lattice(entries, order) if entries and isinstance(entries[0], list) else Lattice.box(entries, order)
    name, _, rest = text.strip().partition(":")
    name, values = checks.one_of(name.lower().replace("-", "_"), "a lattice's name", _LATTICES), _values(rest)
    arguments = [values] if name == "box" and values else values
    if name == "rank1" and len(values) > 1:
        arguments = [values[0], values[1:]]
    found: Lattice = _called(getattr(Lattice, name), text, arguments, f"{name}:{_LATTICES[name]}", order=order)
    return found


def _filters(text: str) -> Any:
    name, _, rest = text.partition(":")
    name = name.replace("-", "_")
    if name not in _FAMILIES:
        return text
    make, values = getattr(lw, name), _values(rest)
    if name in ("coset_sum", "dirichlet"):
        keyword = "order" if name == "coset_sum" else "samples"
        return make(**{keyword: values[0] if len(values) == 1 else values}) if values else make()
    return _called(make, text, values, f"{name}:{','.join(inspect.signature(make).parameters).upper()}")


def _dilation(texts: Sequence[str]) -> Any:
    each = [entries[0] if len(entries) == 1 else entries for entries in map(matrix_or_vector, texts)]
    if len(each) > 1 and not all(isinstance(entry, list) and entry and isinstance(entry[0], list) for entry in each):
        raise InvalidValueError("with one --dilation for each level, each must be a matrix such as '2,0;0,1'")
    return each[0] if len(each) == 1 else each


def columns(text: str) -> tuple[int | str, ...]:
    """Columns counted from 0 or named, from a list such as "2,4-6,left" that counts from 1."""
    chosen: list[int | str] = []
    for part in text.split(","):
        if re.search(r"[^-\s\d]", part):
            chosen.append(part.strip())
            continue
        span = re.fullmatch(r"\s*([0-9]{1,7})(?:-([0-9]{1,7}))?\s*", part)
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]) <= _MAX_COLUMN:
            raise InvalidValueError(f"--columns counts from 1, as in 2 or 2,4-6; got {checks.shown(text)}")
        chosen += range(int(span[1]) - 1, int(span[2] or span[1]))
    return tuple(chosen)


def joined(given: Sequence[str]) -> list[str]:
    """The words, with "fft", "8x8" read as "fft:8x8"."""
    result: list[str] = []
    for word in given:
        if result and result[-1] in _OPTIONS and not os.path.isfile(result[-1]):
            result[-1] += f":{word.strip()}"
        else:
            result.append(word)
    return result


def kind_of(text: str) -> str | None:
    """The kind of a problem that is spelled out, or None for the name of a file."""
    kind = text.partition(":")[0]
    return kind if kind in _OPTIONS and not os.path.isfile(text) else None


def check_options(texts: Sequence[str], options: argparse.Namespace) -> None:
    """Refuse an option that none of the problems would use."""
    for name in dict.fromkeys(name for names in _OPTIONS.values() for name in names):
        if getattr(options, name) is not None and not any(name in _OPTIONS.get(kind_of(t) or "", ()) for t in texts):
            kinds = " or ".join(f"{kind}:..." for kind, names in _OPTIONS.items() if name in names)
            raise InvalidValueError(f"--{name} applies only to a problem that is written as {kinds}")


def plan(text: str, options: argparse.Namespace, **changes: Any) -> Plan[Any]:
    """The plan of a file, a shipped name, or a problem such as "fft:hexagon:64"."""
    settings = {name: getattr(options, name) for name in ("threads", "effort", "time_limit")} | changes
    kind, rest = kind_of(text), text.partition(":")[2]
    if kind is None:
        if not os.path.exists(text) and re.match(rf"[-\d\[(][-\d\[\](),;x ]*$|({'|'.join(_LATTICES)}):", text.strip()):
            raise InvalidValueError(
                f"{checks.shown(text)} is a lattice; name a transform too, as in fft:{text.strip()}"
            )
        return load_plan(text, **settings)
    if not rest:
        raise InvalidValueError(f"{kind} needs a size, as in {kind}:{'A2:16' if kind == 'chebyshev' else '512x512'}")
    settings |= {name: value for name in _OPTIONS[kind] if (value := getattr(options, name)) is not None}
    if kind == "chebyshev":
        group, _, n = rest.partition(":")
        if not n:
            raise InvalidValueError(f"write a group and a size, as in chebyshev:A2:16; got {checks.shown(text)}")
        return plan_chebyshev(group, _value(n), **settings)
    where = lattice(rest, settings.pop("order", None))
    if kind == "wavelet":
        if "filters" not in settings:
            raise InvalidValueError("a wavelet problem needs --filters, such as cdf97, db4 or coset_sum:4")
        if settings.get("levels") == "max":
            settings["levels"] = None
        dilation, filters = _dilation(settings.pop("dilation", ["2"])), _filters(settings.pop("filters"))
        return plan_wavelet(where, dilation, filters, **settings)
    return (plan_fft if kind == "fft" else plan_rfft)(where, **settings)


def one_plan(given: Sequence[str], options: argparse.Namespace) -> Plan[Any]:
    """The plan of a command that takes exactly one."""
    texts = joined(given)
    if len(texts) != 1:
        raise InvalidValueError(f"expected one problem, got {checks.shown(texts)}; quote a matrix that has spaces")
    check_options(texts, options)
    if options.wisdom is not None:
        lw.wisdom.load(options.wisdom)
    return plan(texts[0], options)
