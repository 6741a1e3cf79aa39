"""A progress bar on standard error, with a line for each finished step. It needs no extra, and reads well in a log."""

import sys

_WIDTH = 20


def _show(done: int, total: int, note: str, end: str) -> None:
    start = "\r" if sys.stderr.isatty() else ""  # a step's last line is longer than its first, and covers it
    bar = f"[{'#' * (_WIDTH * done // total):.<{_WIDTH}}]"
    print(f"{start}{bar} {done}/{total} {note}", end=end, file=sys.stderr, flush=True)


def started(done: int, total: int, step: str) -> None:
    if sys.stderr.isatty():
        _show(done, total, f"{step} ...", "")


def finished(done: int, total: int, note: str) -> None:
    _show(done, total, note, "\n")


def stopped() -> None:
    """End the line of a step that will not finish."""
    if sys.stderr.isatty():
        print(file=sys.stderr)
