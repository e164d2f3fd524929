"""Exit statuses. Scripts take 1 for a disagreement, so no other failure may end with it."""

import contextlib
import functools
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TextIO

from aftershock import views

DISAGREEMENT, BAD_INPUT, FAULT = 1, 2, 3
# As shells report SIGINT and SIGPIPE.
INTERRUPTED, CLOSED_PIPE = 130, 141


def fail(message: str, status: int | str = BAD_INPUT) -> NoReturn:
    print(views.sanitize(f"error: {message}"), file=sys.stderr)
    sys.exit(status)


def warn(*messages: object) -> None:
    for message in messages:
        print(views.sanitize(views.flatten(f"warning: {message}")), file=sys.stderr)


def with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    """Python and Typer would both end an exception that nothing caught with status 1."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            with _printing_notices():
                command(**options)
        except MemoryError:
            fail("the work ran out of memory; ask for less, or use a larger machine")
        except OSError as error:
            path = f"{ascii(error.filename)[:200]}: " if error.filename else ""
            fail(f"{path}{error.strerror or error}")
        except Exception:
            traceback.print_exc()
            fail("this is a fault in Aftershock, and the lines above say where", FAULT)

    return run


@contextlib.contextmanager
def _printing_notices() -> Iterator[None]:
    """Print what the package logs, such as that it is compiling, as a warning."""
    import logging

    class Printer(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            warn(record.getMessage())

    logger, printer = logging.getLogger("aftershock"), Printer(logging.WARNING)
    logger.addHandler(printer)
    try:
        yield
    finally:
        logger.removeHandler(printer)


@contextlib.contextmanager
def deferring_output_errors() -> Iterator[None]:
    """If printing fails, the command still writes its files, and only then reports the failure."""
    streams = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = out, _ = _ForgivingStream(streams[0]), _ForgivingStream(streams[1])
    try:
        yield
    except SystemExit as end:
        out.flush()
        if isinstance(out.error, BrokenPipeError):
            sys.exit(end.code or CLOSED_PIPE)
        if out.error:
            fail(f"cannot print the answer: {out.error.strerror}", end.code or BAD_INPUT)
        raise
    finally:
        sys.stdout, sys.stderr = streams


class _ForgivingStream:
    """A stream that notes its first failure, and discards what follows."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
        self.error: OSError | None = None

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, operation: Callable[..., object], *arguments: str) -> None:
        try:
            operation(*arguments)
        except OSError as error:
            self.error = self.error or error
            # Or else Python's own last flush would fail too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
