"""Plan files: a problem, and perhaps the choices of its schedule, as JSON.

A file holds no code and no addresses. Its problem is checked as a user's arguments are, its choices must be among the
problem's knobs, and the schedule is derived from the two again.
"""

import difflib
import os
import warnings
from pathlib import Path
from typing import Any

from latticewave import plans
from latticewave._files.problems import plan_class, problem_from_json
from latticewave._plans.base import Plan
from latticewave.planner import checks, stored
from latticewave.planner.errors import InvalidTypeError
from latticewave.planner.problem import Problem
from latticewave.runtime import documents, files, host
from latticewave.runtime.files import PathLike
from latticewave.runtime.tuning.record import Tuning
from latticewave.runtime.tuning.request import Request


def decode(data: object) -> tuple[Problem, Tuning | None]:
    """The problem of a parsed plan file, and its tuning if it has one."""
    fields = documents.body(data, stored.PLAN)
    if not isinstance(description := fields.pop("description", ""), str):
        raise InvalidTypeError(f"the description must be text, got {checks.shown(description)}")
    if "kind" in fields:
        return problem_from_json(fields), None
    fields = checks.fields(fields, "a plan file", ["problem"], {"schedule": None})
    tuning = None if fields["schedule"] is None else Tuning.from_json(fields["schedule"])
    return problem_from_json(fields["problem"]), tuning


def plan_from_json(data: object, place: object, threads: int | None = None, **options: Any) -> Plan[Any]:
    """The plan of a parsed plan file, or of a bare problem. `place` names it in errors; options are `load_plan`'s."""
    with documents.located(place):
        problem, tuning = decode(data)
    if tuning and tuning.cpu != host.cpu_label():
        tuning = None
    if tuning and threads is None:
        threads = min(tuning.threads, host.default_threads())
    request = Request.checked(threads, **options)
    if tuning and (misfit := tuning.misfit(problem)):
        warnings.warn(f"{place}: {misfit}; planning again", stacklevel=3)
        tuning = None
    cls: type[Plan[Any]] = plan_class(problem)
    with documents.located(place):
        if tuning and tuning.threads == request.threads and request.accepts(tuning):
            return cls(problem, tuning, "file")
        return cls(problem, *request.serve(problem))


def _find(name: PathLike) -> Path:
    """The file of that name or, failing that, the shipped one."""
    path = files.as_path(name)
    if os.path.isfile(path) or not isinstance(name, str) or name != path.stem:
        return path
    if name in plans.names():
        return Path(plans.__file__).with_name(f"{name}.json")
    if os.path.exists(path):
        return path
    near = ", ".join(difflib.get_close_matches(name[:100], plans.names()))
    hint = f"the nearest are {near}" if near else "latticewave.plans.names() lists them"
    raise files.MissingFileError(f"{name} is neither a file nor the name of a shipped plan; {hint}")


def load_plan(
    path: PathLike,
    *,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> Plan[Any]:
    """Make the plan that a file describes.

    The file's schedule is used if it was made for this CPU and number of threads, with at least the effort asked for.
    Otherwise, or if the file holds only a problem, the problem is planned as by a ``plan_*`` function.

    Parameters
    ----------
    path : str or path
        A file from `Plan.save`, one typed by hand, or one of the names in ``latticewave.plans.names()``.
    threads : int, optional
        By default as many as the file's schedule has, if this process may use that many.
    effort, time_limit, wisdom_only, progress
        As for `plan_fft`.

    Examples
    --------
    >>> load_plan("fft-hexagon-64").input_shape
    (192, 64)
    """
    file = _find(path)
    options = {"effort": effort, "time_limit": time_limit, "wisdom_only": wisdom_only, "progress": progress}
    return plan_from_json(documents.read(file), file, threads, **options)
