"""The `latticewave` command. Nothing heavy is imported until the arguments are parsed, so `--help` is quick."""

import errno
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from latticewave._cli.parser import UsageError, parse
from latticewave.planner.interrupts import imported

_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130


def _say(label: str, message: object) -> None:
    text = "".join(c if c.isprintable() else " " for c in str(message))
    print(f"latticewave: {label}: {text}", file=sys.stderr)


def _accept_any_text() -> None:
    """Write UTF-8 to files and pipes, where Windows would take a code page without Greek. Escape what does not fit."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_settled = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if is_settled else "utf-8", errors="backslashreplace")


def _reader_has_left(error: Exception) -> bool:
    """Whether a reader such as `head` has closed our pipe. Windows calls that an invalid argument."""
    is_invalid = type(error) is OSError and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (is_invalid and sys.platform == "win32")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. LATTICEWAVE_DEBUG=1 lets errors through with their tracebacks."""
    if argv is None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so a job's time limit leaves no partial file
        _accept_any_text()
    try:
        options = parse(sys.argv[1:] if argv is None else argv)
        module, function = options.action.split(".")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            getattr(imported(f"latticewave._cli.{module}"), function)(options)
        sys.stdout.flush()
    except UsageError as error:
        _say("error", error)
        return _MISUSED
    except KeyboardInterrupt as stop:
        _say("interrupted", str(stop) or "nothing was written")
        return _INTERRUPTED
    except Exception as error:
        from latticewave.planner.errors import LatticewaveError

        if _reader_has_left(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        elif os.environ.get("LATTICEWAVE_DEBUG"):
            raise
        elif isinstance(error, LatticewaveError | OSError):
            _say("error", error)
        elif isinstance(error, MemoryError):
            _say("error", f"out of memory. {error}")
        else:
            _say("internal error", f"{type(error).__name__}: {error}; LATTICEWAVE_DEBUG=1 shows where")
        return _FAILED
    return 0
