"""Turn the words of a command line into matrices, lattices, filters and plans."""

import argparse
import inspect
import math
import os
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import latticewave as lw
from latticewave._calls.boxes import located
from latticewave._cli import regions
from latticewave._files.plans import load_plan
from latticewave._plans.base import Plan
from latticewave._plans.chebyshev import plan_chebyshev
from latticewave._plans.cosines import plan_dct, plan_dst
from latticewave._plans.fft import plan_fft, plan_rfft
from latticewave._wavelets.plan import plan_wavelet
from latticewave.planner import checks, placement
from latticewave.planner.chebyshev.problem import ChebyshevProblem
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.placement import Shape
from latticewave.planner.regions.region import Region
from latticewave.planner.wavelets.levels import box_sides

_LATTICES = {
    "box": "4,6",
    "hex_grid": "480,640",
    "hexagon": "64",
    "quincunx": "64",
    "bcc": "16",
    "fcc": "16",
    "rank1": "1021,1,76",
}
_FAMILIES = (
    "coset_sum",
    "neville",
    "hex_orthonormal",
    "bcc_orthonormal",
    "dirichlet",
    "periodic_spline",
    "vallee_poussin",
    "lattice_vallee_poussin",
    "interval_spline",
)
_ANY = ("dtype", "axes", "shape")
_OPTIONS = {
    "fft": (*_ANY, "order", "norm", "band"),
    "rfft": (*_ANY, "order", "norm", "band"),
    "wavelet": (
        *_ANY,
        "order",
        "filters",
        "dilation",
        "levels",
        "boundary",
        "mode",
        "stationary",
        "norm",
        "packets",
        "spectra",
    ),
    "dct": (*_ANY, "norm", "type"),
    "dst": (*_ANY, "norm", "type"),
    "chebyshev": (*_ANY, "norm", "offset"),
}
_NDIMS = {"hex_grid": 2, "hexagon": 2, "quincunx": 2, "bcc": 3, "fcc": 3}


class Found(NamedTuple):
    """The array that a plan will run on."""

    shape: Shape
    """What --axes counts."""
    own: Shape
    """The shape of the samples, for a problem that names no size."""


def _value(word: str) -> Any:
    """A number, True, False or None where the word spells one, and otherwise the word."""
    word = word.strip().replace("\u2212", "-")
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            pass
    if ratio := re.fullmatch(r"([-+]?[0-9]{1,18})/([1-9][0-9]{0,17})", word):
        return int(ratio[1]) / int(ratio[2])
    return {"true": True, "false": False, "none": None}.get(word.lower(), word)


def values(text: str) -> list[Any]:
    return [_value(word) for word in re.split(r"\s*,\s*|(?<=\d)\s*[xX×]\s*|\s+", text.strip(" \t\n()[]")) if text]


def matrix_or_vector(text: str) -> list[Any]:
    """Rows from "8,4;4,8" or "[[8,4],[4,8]]", or a flat list from "8x4", "(8,4)" or "8"."""
    text = text.strip()
    if ";" in text or re.match(r"[\[(]\s*[\[(]", text):
        return [values(row) for row in re.split(r";|[\])]\s*,?\s*[\[(]", text.rstrip(";"))]
    if "," in text and text[0] not in "([":
        raise InvalidValueError(
            f'{checks.shown(text)} is only one row: put a matrix in quotes, as in "8,4;4,8", because the shell ends a'
            " command at a semicolon; write a shape as 8x4"
        )
    return values(text.replace(",)", ")"))


def _called(function: Callable[..., Any], text: str, arguments: Sequence[Any], usage: str, **named: Any) -> Any:
    try:
        inspect.signature(function).bind(*arguments, **named)
    except TypeError:
        unknown = [key for key in named if key not in inspect.signature(function).parameters]
        fault = f"no argument {checks.shown(unknown[0])}" if unknown else "the wrong number of values"
        raise InvalidValueError(f"{checks.shown(text)} has {fault}; write {usage}") from None
    return function(*arguments, **named)


def lattice(text: str, order: str | None) -> Lattice:
    """A lattice from a matrix, a shape, or a name such as "hexagon:64"."""
    order = order or "grid"
    if not text.strip()[:1].isalpha():
        entries = matrix_or_vector(text)
        return Lattice(entries, order) if entries and isinstance(entries[0], list) else Lattice.box(entries, order)
    name, _, rest = text.strip().partition(":")
    name, numbers = checks.one_of(name.lower().replace("-", "_"), "a lattice's name", _LATTICES), values(rest)
    arguments = [numbers] if name == "box" and numbers else numbers
    if name == "rank1" and len(numbers) > 1:
        arguments = [numbers[0], numbers[1:]]
    found: Lattice = _called(getattr(Lattice, name), text, arguments, f"{name}:{_LATTICES[name]}", order=order)
    return found


def sized(text: str, kind: str, options: argparse.Namespace, own: Shape | None) -> tuple[str, NDArray[np.bool_] | None]:
    """A lattice's text with a size, and the mask if it was read for that. `own` is the shape of the input's samples."""
    name = text.strip().lower().replace("-", "_")
    if options.points is not None and text:
        raise InvalidValueError(f"--points gives the lattice, so leave out {checks.shown(text)}")
    if options.points is not None or name not in ("", "box", *_NDIMS):
        return text, None
    ndim = _NDIMS.get(name)
    mask = regions.read_mask(options, ndim) if options.mask is not None and kind in ("wavelet", "denoise") else None
    sides = own if mask is None else mask.shape
    if sides is None:
        raise InvalidValueError(
            f"{name or kind} needs a size; write {kind}:{f'{name}:{_LATTICES[name]}' if name else '512x512'}"
        )
    if ndim and len(sides) < ndim:
        raise InvalidValueError(
            f"{name} has {ndim} axes, and the file gives the shape {sides}; write {name}:{_LATTICES[name]}"
        )
    sides = sides[-(ndim or len(sides)) :]
    if name in ("hexagon", "quincunx"):
        sides = (math.isqrt(math.prod(sides) // (3 if name == "hexagon" else 2)),)
    elif name in ("bcc", "fcc"):  # in half cubes
        sides = (sides[0] // 2, sides[1] // (2 if name == "fcc" else 1), sides[2])
    return f"{name or 'box'}:{','.join(map(str, sides))}", mask


def whole(text: str, options: argparse.Namespace) -> Lattice | Region:
    """The lattice of a text, or the region of --points, before any mask. Odd rows are a region, if one is asked for."""
    if options.points is not None:
        return regions.read_points(options)
    odd = re.fullmatch(r"(?i)hex[-_]grid:\W*(\d{0,17}[13579])[ ,x×]+(\d{1,18})\W*", text.strip())
    if odd and regions.is_asked(options) and options.order in (None, "grid"):
        return Region.hex_grid(int(odd[1]), int(odd[2]))
    with regions.advising_options():
        return lattice(text, options.order)


def filters(text: str) -> Any:
    """A wavelet's name, or a family with its arguments, which may be named: "periodic_spline:4,basis=orthonormal"."""
    name, _, rest = text.partition(":")
    name = name.replace("-", "_")
    if name not in _FAMILIES:
        return text
    first, *pairs = re.split(r"(?:^|,)\s*(\w+)\s*=", rest)
    make, numbers = getattr(lw, name), values(first)
    named = {key: one_or_more(value) for key, value in zip(pairs[::2], pairs[1::2], strict=True)}
    if name == "coset_sum" and numbers:
        numbers, named = [], {"order": one_or_more(first), **named}
    return _called(make, text, numbers, f"{name}:{','.join(inspect.signature(make).parameters).upper()}", **named)


def one_or_more(text: str) -> Any:
    """A value, a list of them, or the rows of a matrix."""
    numbers = matrix_or_vector(text) if ";" in text or "[[" in text else values(text)
    return numbers[0] if len(numbers) == 1 else numbers


def dilation(texts: Sequence[str]) -> Any:
    each = [entries[0] if len(entries) == 1 else entries for entries in map(matrix_or_vector, texts)]
    if len(each) > 1 and not all(isinstance(entry, list) and entry and isinstance(entry[0], list) for entry in each):
        raise InvalidValueError('with one --dilation for each level, each must be a matrix such as "2,0;0,1"')
    return each[0] if len(each) == 1 else each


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


def take_options(texts: Sequence[str], options: argparse.Namespace) -> None:
    """Refuse an option that none of the problems would use, and load any --wisdom."""
    for name in dict.fromkeys(name for names in _OPTIONS.values() for name in names):
        if getattr(options, name) is not None and not any(name in _OPTIONS.get(kind_of(t) or "", ()) for t in texts):
            kinds = " or ".join(f"{kind}:..." for kind, names in _OPTIONS.items() if name in names)
            raise InvalidValueError(f"--{name} applies only to a problem that is written as {kinds}")
    regions.refuse_idle_options(options)
    if regions.is_asked(options) and any(kind_of(text) != "wavelet" for text in texts):
        raise InvalidValueError("--region, --mask and --points apply only to a problem that is written as wavelet:...")
    if options.wisdom is not None:
        lw.wisdom.load(options.wisdom)


def _item_in_file(sides: Shape, axes: Any, samples: Shape) -> dict[str, Any]:
    """The `axes` and `shape` of a transform on these axes of a file. Those before the first of them stay a batch."""
    with checks.only_described():
        placement.placed(sides, axes, samples)  # so that an error has the file's own shape
    shape, places = placement.in_array(samples, axes)
    return {"axes": places, "shape": shape}


def _placed(text: str, where: Any, settings: dict[str, Any], found: Shape | None, halved: bool) -> Any:
    """A problem's lattice. The item's shape goes into the settings, from the problem's text or from a file's shape."""
    axes = settings.get("axes")
    if axes is None or "shape" in settings:
        return where
    entries = [] if text.strip()[:1].isalpha() else matrix_or_vector(text)
    if entries and not isinstance(entries[0], list) and (found is None or len(axes) < len(entries)):
        settings["shape"] = entries
        return Lattice.box([entries[axis] for axis in placement.checked_axes(axes, tuple(entries))], where.order)
    if found is not None:
        lengths = dict(zip(placement.checked_axes(axes, found), where.shape, strict=False)) if halved else {}
        settings |= _item_in_file(where.shape, axes, tuple(lengths.get(axis, n) for axis, n in enumerate(found)))
    return where


def _own_sides(found: Found | None, settings: dict[str, Any], halved: bool) -> Shape | None:
    """The shape of the samples in a file: on the axes asked for, or else on those of an item."""
    shape = settings.get("shape") or (found and (found.shape if "axes" in settings else found.own))
    return located(tuple(shape), None, settings.get("axes"), halved)[0].shape if shape else None


def plan(text: str, options: argparse.Namespace, found: Found | None = None, **changes: Any) -> Plan[Any]:
    """The plan of a file, a shipped name, or a problem such as "fft:hexagon:64".

    `found` is the array that it will run on. It gives the size if the problem names none, and --axes counts its axes
    unless the problem names a whole item.
    """
    settings = {name: getattr(options, name) for name in ("threads", "effort", "time_limit")} | changes
    kind, rest = kind_of(text), text.partition(":")[2]
    if kind is None:
        if not os.path.exists(text) and re.match(rf"[-\d\[(][-\d\[\](),;x ]*$|({'|'.join(_LATTICES)}):", text.strip()):
            raise InvalidValueError(
                f"{checks.shown(text)} is a lattice; name a transform too, as in fft:{text.strip()}"
            )
        return load_plan(text, **settings)
    settings |= {name: value for name in _OPTIONS[kind] if (value := getattr(options, name)) is not None}
    settings |= {name: values(settings[name]) for name in ("axes", "shape", "offset") if name in settings}
    settings.pop("order", None)  # `whole` reads it
    halved = kind == "rfft" and getattr(options, "inverse", False)
    has_size = ":" in rest if kind == "chebyshev" else re.search(r"\d", rest) or options.points
    own = None if has_size else _own_sides(found, settings, halved)
    if kind == "chebyshev":
        group, _, n = rest.partition(":")
        n = n or (str(own[-1]) if own else "")
        if not (group and n):
            raise InvalidValueError(f"write a group and a size, as in chebyshev:A2:16; got {checks.shown(text)}")
        if "axes" in settings and "shape" not in settings and found is not None:
            sides = ChebyshevProblem.checked(group, _value(n), None, None, None, None, None).sides
            settings |= _item_in_file(sides, settings["axes"], found.shape)
        return plan_chebyshev(group, _value(n), **settings)
    rest, mask = sized(rest, kind, options, own)
    where = _placed(rest, whole(rest, options), settings, found.shape if found else None, halved)
    settings |= {name: one_or_more(settings[name]) for name in ("type", "boundary", "mode") if name in settings}
    if kind in ("dct", "dst"):
        if box_sides(where) is None:
            raise InvalidValueError(f"{kind} takes a shape, as in {kind}:512x512; got the lattice {checks.shown(rest)}")
        item = placement.placed(where.shape, settings.pop("axes", None), settings.pop("shape", None))
        shape, axes = (item.shape, item.axes) if item else (where.shape, None)
        return (plan_dct if kind == "dct" else plan_dst)(shape, axes=axes, **settings)
    if kind == "wavelet":
        if "filters" not in settings:
            raise InvalidValueError("a wavelet problem needs --filters, such as cdf97, db4 or coset_sum:4")
        if settings.get("levels") == "max":
            settings["levels"] = None
        if "norm" in settings:
            settings["norm"] = checks.one_of(settings["norm"], "a wavelet's --norm", ("backward", "ortho")) == "ortho"
        if settings.get("spectra"):
            settings.setdefault("dtype", "complex128")
        steps, family = dilation(settings.pop("dilation", ["2"])), filters(settings.pop("filters"))
        with regions.advising_options():
            return plan_wavelet(regions.cut(where, options, mask), steps, family, **settings)
    if "band" in settings:
        settings["band"] = lattice(settings["band"], options.order)
    return (plan_fft if kind == "fft" else plan_rfft)(where, **settings)


def one_plan(given: Sequence[str], options: argparse.Namespace, found: Found | None = None) -> Plan[Any]:
    """The plan of a command that takes exactly one."""
    texts = joined(given)
    if len(texts) != 1:
        raise InvalidValueError(f"expected one problem, got {checks.shown(texts)}; quote a matrix that has spaces")
    take_options(texts, options)
    return plan(texts[0], options, found)
