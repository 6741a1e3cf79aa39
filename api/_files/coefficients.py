"""Coefficient files: a .npz of the flat `data` and a JSON `header` that holds the problem. Nothing is pickled."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._files import numpy_files
from latticewave._files.problems import problem_from_json
from latticewave.planner import checks, stored
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.limits import MAX_FILE_BYTES
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.runtime import documents, files
from latticewave.runtime.files import PathLike

_NPY_HEADER_BYTES = 128


def header_of(problem: WaveletProblem) -> dict[str, Any]:
    return stored.document(stored.COEFFICIENTS, problem.version, {"problem": problem.stored()})


def write(problem: WaveletProblem, data: NDArray[Any], path: PathLike) -> None:
    """Write the file under exactly this name. An older one stays until the new one is complete."""
    header = json.dumps(header_of(problem), allow_nan=False).encode()
    if len(header) > MAX_FILE_BYTES:
        raise InvalidValueError(f"the filters take {len(header):,} bytes; a file holds up to {MAX_FILE_BYTES:,}")
    with files.replacing(path) as file:
        np.savez(file, header=np.array(header), data=data)


def holds_coefficients(path: Path) -> bool:
    """Whether a .npz file has the members of a coefficient file."""
    return {"header", "data"} <= set(numpy_files.members(path))


def problem_of(header: object) -> WaveletProblem:
    """The problem that an untrusted header describes."""
    if not isinstance(header, dict) or header.get("format") != stored.COEFFICIENTS:
        raise InvalidValueError(f"its header does not have the format {stored.COEFFICIENTS!r}")
    checks.integer(header.get("version"), "the version", 1)
    fields = checks.fields(documents.body(header, stored.COEFFICIENTS), "the header", ["problem"], {})
    problem = problem_from_json(fields["problem"])
    if not isinstance(problem, WaveletProblem):
        raise InvalidValueError(f"its problem is of the kind {problem.kind!r}, not 'wavelet'")
    return problem


def fitted(problem: WaveletProblem, data: NDArray[Any]) -> NDArray[Any]:
    """Stored coefficients as kernels take them, if they are those of the problem."""
    if data.dtype.name != problem.dtype or data.shape[-1:] != (problem.size,):
        raise InvalidValueError(
            f"its data is {data.dtype} of shape {data.shape}, and its header describes {problem.size}"
            f" coefficients of {problem.dtype}"
        )
    return np.ascontiguousarray(data, problem.dtype)


def read(path: PathLike) -> tuple[WaveletProblem, NDArray[Any]]:
    """The problem and the flat coefficients of a file."""
    path = files.as_path(path)
    with files.reporting("read", path):
        path.open("rb").close()
    with documents.located(path):
        if not holds_coefficients(path):
            raise InvalidValueError(
                f"it holds the arrays {checks.shown(numpy_files.members(path))}, not the header and data that"
                " Coefficients.save writes; wrap a flat array with a wavelet plan's coefficients()"
            )
        header = numpy_files.member(path, "header", MAX_FILE_BYTES + _NPY_HEADER_BYTES)
        problem = problem_of(documents.parse(header.item()) if header.dtype.kind == "S" and header.ndim == 0 else None)
        return problem, fitted(problem, numpy_files.member(path, "data"))
