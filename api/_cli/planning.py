"""`latticewave plan`, `explain` and `tune`."""

import argparse
import json
import os
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import latticewave as lw
from latticewave import plans
from latticewave._cli import progress, words
from latticewave._files import cells
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.fft.problem import FftProblem
from latticewave.runtime import documents, files, host
from latticewave.runtime.tuning import refit
from latticewave.runtime.tuning.request import Request


def refuse_overwriting(output: str, inputs: Iterable[str | None]) -> None:
    """Stop if the output is one of the inputs, under any name, or has no folder to go in."""
    target = files.as_path(output)
    for source in map(files.as_path, filter(None, inputs)):
        if os.path.isfile(target) and os.path.isfile(source) and target.samefile(source):
            raise InvalidValueError(f"the output {target} is the input {source}; choose another name")
    if target.is_dir() or not target.parent.is_dir():
        fault = "it is a folder" if target.is_dir() else f"there is no folder {target.parent}"
        raise InvalidValueError(f"cannot write {target}: {fault}")


def plan(options: argparse.Namespace) -> None:
    if options.list:
        names = plans.names()
        for name in names:
            fields = json.loads(Path(plans.__file__).with_name(f"{name}.json").read_bytes())
            print(f"{name:<{max(map(len, names))}}  {fields.get('description', '')}".rstrip())
        return
    refuse_overwriting(options.output, [*options.plan, options.wisdom, options.mask, options.points])
    made = words.one_plan(options.plan, options)
    made.save(options.output)
    print(f"{options.output}: {made!r}, origin {made.origin}")


def explain(options: argparse.Namespace) -> None:
    made = words.one_plan(options.plan, options)
    print(made.source.rstrip("\n") if options.source else made.explain())


def many_problems(given: Sequence[str], options: argparse.Namespace) -> list[str]:
    """The problems, with each @FILE read, all checked before the first takes any time."""
    texts: list[str] = []
    for word in words.joined(given):
        if not word.startswith("@"):
            texts.append(word)
            continue
        path = files.as_path(word[1:])
        with files.reporting("read", path):
            data = path.read_bytes()
        with documents.located(path):
            lines = [line.partition("#")[0].strip().strip("'\"") for line in cells.decode(data).splitlines()]
            if not any(lines):
                raise InvalidValueError("it names no problems; write one on each line, such as fft:512x512")
        texts += filter(None, lines)
    words.take_options(texts, options)
    for text in texts:
        if words.kind_of(text) is None:
            words.plan(text, options, effort="estimate")  # its errors name the file already
        else:
            with documents.located(text):
                words.plan(text, options, effort="estimate")
    return list(dict.fromkeys(texts))


def _tune_machine(options: argparse.Namespace) -> None:
    request, total = Request.checked(options.threads, time_limit=options.time_limit), len(refit.PROBLEMS)
    seconds = refit.SECONDS if options.time_limit is None or options.plan else request.time_limit

    def report(done: int, problem: FftProblem) -> None:
        progress.finished(done, total, f"timed FFTs of {'×'.join(map(str, problem.lattice.shape))} in {problem.dtype}")

    try:
        fit = refit.refit(seconds, request.threads, report)
    except KeyboardInterrupt:
        raise KeyboardInterrupt("the estimates stay as they were") from None
    print(
        f"fitted the cost model{' and the thread rule' * bool(fit.rule)} for {host.cpu_label()} on {fit.problems} FFTs"
    )
    print(
        f"on an FFT left out of the fit, the estimate takes {fit.regret_after:.2f} times as long as the fastest program"
        f" that was timed; with the listed prices, {fit.regret_before:.2f}"
    )


def tune(options: argparse.Namespace) -> None:
    if not options.output:
        _tune_machine(options)
        return
    refuse_overwriting(options.output, [word.removeprefix("@") for word in options.plan])
    texts, output = many_problems(options.plan, options) if options.plan else [], files.as_path(options.output)
    if output.is_file() and output.stat().st_size:
        lw.wisdom.load(output)
    if options.machine:
        _tune_machine(options)
    count, done = lw.wisdom.save(output), 0
    try:
        for text in texts:
            progress.started(done, len(texts), text)
            start = time.perf_counter()
            origin = words.plan(text, options).origin
            count, done = lw.wisdom.save(output), done + 1
            outcome = f"tuned in {time.perf_counter() - start:.1f} s" if origin == "measured" else "already tuned"
            progress.finished(done, len(texts), f"{text}: {outcome}")
    except KeyboardInterrupt:
        progress.stopped()
        raise KeyboardInterrupt(
            f"{done} of {len(texts)} are in {output}; the same command goes on from there"
        ) from None
    print(f"{output}: {count} entries")
