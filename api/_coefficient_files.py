"""Coefficient files: a .npz of the flat `data` and a JSON `header` that holds the problem. Nothing is pickled."""

import json
from pathlib import Path

import numpy as np

from latticewave import _numpy_files
from latticewave._coefficients import Coefficients
from latticewave._plan_files import problem_from_json, problem_to_json
from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.limits import MAX_FILE_BYTES
from latticewave.planner.wavelet import WaveletProblem
from latticewave.runtime import documents, files
from latticewave.runtime.files import PathLike

FORMAT, VERSION = "latticewave-coefficients", 1
_NPY_HEADER_BYTES = 128


def save_coefficients(coefficients: Coefficients, path: PathLike) -> None:
    """Write the file under exactly this name. An older one stays until the new one is complete."""
    fields = {"format": FORMAT, "version": VERSION, "problem": problem_to_json(coefficients._problem)}
    header = json.dumps(fields, allow_nan=False).encode()
    if len(header) > MAX_FILE_BYTES:
        raise InvalidValueError(f"the filters take {len(header):,} bytes; a file holds up to {MAX_FILE_BYTES:,}")
    with files.replacing(path) as file:
        np.savez(file, header=np.array(header), data=coefficients.data)


def holds_coefficients(path: Path) -> bool:
    """Whether a .npz file has the members of a coefficient file."""
    return {"header", "data"} <= set(_numpy_files.members(path))


def _problem(path: Path) -> WaveletProblem:
    header = _numpy_files.member(path, "header", MAX_FILE_BYTES + _NPY_HEADER_BYTES)
    fields = documents.parse(header.item()) if header.dtype.kind == "S" and header.ndim == 0 else None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InvalidValueError(f"its header does not have the format {FORMAT!r}")
    if (version := checks.integer(fields.get("version"), "the version", 1)) > VERSION:
        raise InvalidValueError(
            f"the file has version {version}, and this latticewave reads up to version {VERSION}; upgrade it"
        )
    problem = problem_from_json(checks.fields(fields, "the header", ["format", "version", "problem"], {})["problem"])
    if not isinstance(problem, WaveletProblem):
        raise InvalidValueError(f"its problem is of the kind {problem.kind!r}, not 'wavelet'")
    return problem


def load_coefficients(path: PathLike) -> Coefficients:
    """Read a file from `Coefficients.save`. It names its transform, so `waverec` inverts it with nothing else.

    Examples
    --------
    >>> import latticewave as lw, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lw.plan_wavelet((4,), 2, "haar").coefficients([1, 2, 3, 4]).save(f"{folder}/c.npz")
    ...     lw.load_coefficients(f"{folder}/c.npz").approx.tolist()
    [1.0, 2.0]
    """
    path = files.as_path(path)
    with files.reporting("read", path):
        path.open("rb").close()
    with documents.located(path):
        if not holds_coefficients(path):
            raise InvalidValueError(
                f"it holds the arrays {checks.shown(_numpy_files.members(path))}, not the header and data that"
                " Coefficients.save writes; wrap a flat array with a wavelet plan's coefficients()"
            )
        problem, data = _problem(path), _numpy_files.member(path, "data")
        if data.dtype.name != problem.dtype or data.shape[-1:] != (problem.size,):
            raise InvalidValueError(
                f"its data is {data.dtype} of shape {data.shape}, and its header describes {problem.size}"
                f" coefficients of {problem.dtype}"
            )
        return Coefficients(problem, np.ascontiguousarray(data, problem.dtype))
