"""The commands, their options and their help. Each `action` names a function in this package."""

import argparse
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from latticewave import __version__

_LATTICES = """\
a lattice is:
  a shape        512x512
  a matrix       "8,4;4,8" or "[[8,4],[4,8]]", in quotes
  a name         hex_grid:480,640  hexagon:64  quincunx:64  bcc:16  fcc:16,16,8  rank1:1021,1,76
"""
_PROBLEMS = f"""\
a plan is:
  a problem      fft:LATTICE  rfft:LATTICE  dct:SHAPE  dst:SHAPE  wavelet:LATTICE  chebyshev:A2:16
  a plan file    such as `latticewave plan` writes
  a name         of a shipped plan; `latticewave plan --list` shows them

{_LATTICES}"""
EXAMPLES = {
    "info": ["hexagon:64", '"8,4;4,8"', "--points camera.csv"],
    "plan": ["fft:hexagon:64 -o fft.json", "wavelet:512x512 --filters cdf97 --levels 3 -o cdf97.json"],
    "explain": ["fft.json", "rfft:480x640 --source", "fft:480x640x3 --axes 0,1 --effort quick"],
    "run": ["cdf97.json photo.png -o bands.npz", "bands.npz --inverse -o again.png", "rfft signal.csv -o y.csv"],
    "denoise": [
        "photo.png -o clean.png",
        "slide.csv --lattice hex_grid --mask tissue.png -o clean.csv",
        "events.npy --points camera.csv --sigma 1.5 -o clean.npy",
    ],
    "tune": [
        "fft:512x512 rfft:hexagon:64 cdf97.json -o wisdom.json",
        "@problems.txt --effort patient -o wisdom.json",
        "--machine",
    ],
    "bench": ["fft:hexagon:128 cdf97.json --threads 1"],
    "wisdom": ["show wisdom.json", "merge node1.json node2.json -o wisdom.json"],
    "cache": ["show", "warm", "warm rfft db4 --dtype float32", "clear"],
}
_EFFORTS = ("quick", "estimate", "measure", "patient")
_AUTO = "auto, which is quick unless the file is large enough to repay compiling"
_ORDERS = ("grid", "cycles", "generator")
_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}


class UsageError(Exception):
    """The words of the command line do not parse."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see `{self.prog} --help`")


def _levels(text: str) -> int | str:
    if text != "max" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a number or max, got {text!r}")
    return text if text == "max" else int(text)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a number from 0 up, got {text!r}")
    return int(text)


READING_OPTIONS: dict[str, dict[str, Any]] = {
    "key": {"help": "the array to read from a .npz file that holds several"},
    "separator": {"help": "between a table's columns: one character, tab or space (default: detected)"},
    "decimal": {"choices": ["point", "comma"], "help": "a table's decimal mark (default: detected)"},
    "skip_rows": {"type": _count, "metavar": "N", "help": "the lines before a table's numbers (default: detected)"},
    "columns": {"metavar": "LIST", "help": "the columns of a table to read, by name or from 1: left or 2,4-6"},
    "transpose": {"action": "store_true", "help": "read columns as rows, as for one signal per column"},
    "palette": {"choices": ["colours", "indices"], "help": "what to read of an image with a palette or display table"},
}
"""The options that say how to read a file."""


def _add_wavelet(add: Callable[..., Any]) -> None:
    add("--filters", help="a wavelet such as cdf97 or db4, or a family such as coset_sum:4, neville:2 or dirichlet")
    add("--dilation", action="append", help='2 (the default), 2x1 or "1,-1;1,1"; repeat it for one matrix per level')
    add("--boundary", metavar="NAME", help="periodic (the default) or mirror, or one for each axis: mirror,periodic")
    add("--mode", metavar="NAME", help="in its place, PyWavelets' edge mode, such as symmetric, or one for each axis")
    add("--stationary", **_SWITCH, help="do not decimate")
    add("--m", dest="mode", help=argparse.SUPPRESS)  # an abbreviation that --mask would make ambiguous


def _add_planning(
    parser: argparse.ArgumentParser, efforts: Sequence[str] = _EFFORTS, effort: str | None = "estimate"
) -> None:
    add = parser.add_argument_group("options of a problem").add_argument
    add("--dtype", help="such as float32 or complex64; by default double precision")
    add("--order", choices=_ORDERS, help="the order of the samples (default: grid); generator is for rank1")
    add("--norm", choices=["backward", "ortho", "forward"], help="the scaling, as in NumPy; ortho for --stationary too")
    add("--axes", metavar="LIST", help="the axes to transform, counted from 0: 0,1 (default: the last ones)")
    add("--band", metavar="LATTICE", help="of an FFT, a coarser lattice whose spectrum it gives: 64x64, hexagon:32")
    add("--shape", help="of a whole item, if it has axes beside the lattice's: 480x640x3")
    add("--type", metavar="LIST", help="of a dct or dst: 1 to 4 (default: 2), or one for each axis: 2,dst1")
    add("--offset", metavar="LIST", help="of the nodes of a Chebyshev transform: 1/4,1/3 (default: the centre)")
    add = parser.add_argument_group("options of a wavelet problem").add_argument
    _add_wavelet(add)
    add("--levels", type=_levels, metavar="N", help="the number of levels, or max (default: 1)")
    add("--packets", **_SWITCH, help="split the detail bands too")
    add("--spectra", **_SWITCH, help="the input and the bands are FFTs; for families in the Fourier domain")
    add = parser.add_argument_group("options of planning").add_argument
    add("--threads", type=int, metavar="N", help="the most threads to use (default: all cores)")
    add("--effort", choices=efforts, default=effort, help=f"how hard to search (default: {effort or _AUTO})")
    add("--time-limit", type=float, metavar="SECONDS", help="the time for the search of each problem")
    add("--wisdom", metavar="FILE", help="a wisdom file to load first")
    add("--p", dest="packets", **_SWITCH, help=argparse.SUPPRESS)  # --points would make it ambiguous
    _add_region(parser)


def _add_region(parser: argparse.ArgumentParser) -> None:
    notes = "The options of files work on these two as --mask-key, --points-columns, --points-skip-rows and so on."
    add = parser.add_argument_group("options of a region, in which nothing wraps around", notes).add_argument
    add("--region", action="store_true", help="cut the lattice open; hex_grid then takes any number of rows")
    add("--mask", metavar="FILE", help="an array, image or table that is 0 where no site is")
    add("--points", metavar="FILE", help="a row of coordinates for each value; by default the columns x, y and z")
    add("--tolerance", type=float, metavar="SPACINGS", help="how far a point may be from its site (default: 0.2)")
    for file, (name, settings) in itertools.product(("mask", "points"), READING_OPTIONS.items()):
        add(f"--{file}-{name.replace('_', '-')}", **settings | {"help": argparse.SUPPRESS})


def _add_files(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("options of files").add_argument
    for name, settings in READING_OPTIONS.items():
        add(f"--{name.replace('_', '-')}", **settings)
    add("--bits", type=int, choices=[8, 16], help="round and clip an output image to this depth")


def _add_denoising(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT")
    parser.add_argument("-o", "--output", required=True, help="the file to write; its suffix picks the format")
    add = parser.add_argument_group("options of the samples").add_argument
    add("--lattice", help="where they lie (default: a box); without a size, that of the mask or the input")
    add("--order", choices=_ORDERS[:2], help="their order (default: grid)")
    add("--axes", metavar="LIST", help="the axes to denoise, counted from 0 (default: all; of an image, the last two)")
    add("--skip-nan", action="store_true", help="leave out the sites that are NaN or infinite in any item")
    add = parser.add_argument_group("options of denoising").add_argument
    add("--sigma", type=float, help="the noise's standard deviation (default: estimated for each item)")
    add("--method", choices=["BayesShrink", "VisuShrink", "SureShrink"], help="how the thresholds are chosen")
    add("--rule", choices=["soft", "hard", "garrote", "firm"], help="how the coefficients shrink")
    add("--levels", type=int, metavar="N", help="the number of levels (default: that of lw.denoise)")
    _add_wavelet(add)
    add("--no-stationary", dest="stationary", action="store_false", default=None, help="decimate, on a region too")
    add("--threads", type=int, metavar="N", help="the most threads to use (default: all cores)")
    add("--effort", choices=("auto", *_EFFORTS), help=f"how hard to search (default: {_AUTO})")
    _add_region(parser)
    _add_files(parser)


def _examples(lines: list[str]) -> str:
    return "examples:\n" + "".join(f"  latticewave {line}\n" for line in lines)


def _build() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="latticewave",
        description="Fourier and wavelet transforms on any integer lattice.",
        epilog=_examples(
            [f"{name} {EXAMPLES[name][0]}" for name in ("info", "plan", "explain", "run", "denoise", "tune")]
        ),
    )
    parser.add_argument("--version", action="version", version=f"latticewave {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, module: str, summary: str, notes: str = "") -> argparse.ArgumentParser:
        epilog = f"{notes}\n{_examples([f'{name} {line}' for line in EXAMPLES[name]])}".lstrip()
        description = f"{summary[0].upper()}{summary[1:]}."
        added = commands.add_parser(name, help=summary, description=description, epilog=epilog)
        added.set_defaults(action=f"{module}.{name}")
        return added

    info = command("info", "info", "show a lattice's forms, its cycles and the dilations that fit", _LATTICES)
    info.add_argument("lattice", metavar="LATTICE", nargs="?")
    info.add_argument("--order", choices=_ORDERS, help="generator admits a rank1 lattice of over 32 dimensions")
    _add_region(info)

    plan = command("plan", "planning", "plan a transform and save it as a plan file", _PROBLEMS)
    plan.add_argument("plan", metavar="PLAN", nargs="*")
    either = plan.add_mutually_exclusive_group(required=True)
    either.add_argument("-o", "--output", metavar="FILE", help="the plan file to write")
    either.add_argument("--list", action="store_true", help="list the shipped plans")
    _add_planning(plan)

    explain = command("explain", "planning", "show a plan's stages and costs, or its generated code", _PROBLEMS)
    explain.add_argument("plan", metavar="PLAN", nargs="+")
    explain.add_argument("--source", action="store_true", help="print the generated module instead")
    _add_planning(explain)

    formats = "files are .npy, .npz, .png, .tif, text tables (.csv, .tsv, .txt), or .jpg as input\n"
    formats += "a problem or a lattice without a size takes that of the mask or the input\n\n"
    run = command("run", "run", "transform a file", formats + _PROBLEMS)
    run.usage = "%(prog)s PLAN INPUT -o OUTPUT [--inverse] [options]"
    run.add_argument("plan", metavar="PLAN INPUT", nargs="+", help="a file of wavelet coefficients needs no PLAN")
    run.add_argument("-o", "--output", required=True, help="the file to write; its suffix picks the format")
    run.add_argument("--inverse", action="store_true", help="run the inverse transform")
    _add_files(run)
    _add_planning(run, ("auto", *_EFFORTS), None)

    _add_denoising(command("denoise", "denoise", "remove noise from a file by wavelet shrinkage", formats + _LATTICES))

    tune = command("tune", "planning", "time candidates for many plans, and keep the best as wisdom", _PROBLEMS)
    tune.add_argument("plan", metavar="PLAN", nargs="*", help="@FILE stands for the plans in FILE, one on each line")
    tune.add_argument("-o", "--output", metavar="FILE", help="the wisdom file to add to; each PLAN needs one")
    tune.add_argument("--machine", action="store_true", help="first refit the estimates of all plans, in two minutes")
    _add_planning(tune, ("measure", "patient"), "measure")

    bench = command("bench", "bench", "time plans on this machine, with NumPy beside the FFTs", _PROBLEMS)
    bench.add_argument("plan", metavar="PLAN", nargs="*", help="by default a small set of FFTs and wavelets")
    _add_planning(bench)

    wisdom = command("wisdom", "stores", "show or merge tuned results")
    actions = wisdom.add_subparsers(title="actions", dest="verb", required=True)
    show = actions.add_parser("show", help="list the entries of a file, or of this machine")
    show.add_argument("file", metavar="FILE", nargs="?")
    merge = actions.add_parser("merge", help="add the entries of some files to another")
    merge.add_argument("files", metavar="FILE", nargs="+")
    merge.add_argument("-o", "--output", metavar="FILE", required=True, help="the wisdom file to add to")

    cache = command("cache", "stores", "show, fill or clear the cache of compiled kernels")
    actions = cache.add_subparsers(title="actions", dest="verb", required=True)
    actions.add_parser("show", help="say where the cache is and what it holds")
    actions.add_parser("clear", help="remove the kernels, and keep tuned results")
    warm = actions.add_parser("warm", help="compile the usual quick kernels, as for a container or a cluster")
    warm.add_argument("transforms", metavar="TRANSFORM", nargs="*", help="fft, rfft, dct, dst or a wavelet's name")
    warm.add_argument("--dtype", choices=["float32", "float64"], help="only this precision, real and complex")
    return parser


def parse(given: Sequence[str]) -> argparse.Namespace:
    """The options of a command line. Its plans and files may stand before, between and after them."""
    parser = _build()
    # A space keeps a matrix that starts with a minus sign from being read as an option.
    options, rest = parser.parse_known_args([f" {word}" if re.match(r"-\d+[,;x]", word) else word for word in given])
    if options.action == "info.info" and options.lattice is options.mask is options.points is None and not rest:
        raise UsageError("info needs a LATTICE, --mask or --points; see `latticewave info --help`")
    listed = getattr(options, "plan", getattr(options, "files", None))
    if rest and (listed is None or any(word.startswith("-") for word in rest)):
        command = options.action.partition(".")[2]
        raise UsageError(f"unrecognized arguments: {' '.join(rest)}; see `latticewave {command} --help`")
    if listed is not None:
        listed += rest
    if options.action == "planning.tune" and not (options.output if options.plan else options.machine):
        raise UsageError("tune needs a PLAN and -o FILE, or --machine; see `latticewave tune --help`")
    return options
