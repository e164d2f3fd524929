"""The exceptions and warnings."""

import warnings
from collections.abc import Sequence
from typing import Any


class _WithPartial(BaseException):
    """An exception that carries the result so far."""

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


class ModelError(ValueError):
    """The input is wrong, or the method asked for does not apply to it.

    It is a `ValueError`. Its message names the argument, key, file or line that is at fault.

    Examples
    --------
    >>> import aftershock as ash
    >>> try:
    ...     ash.Node("Tokyo", lon=35.7, lat=139.7)
    ... except ash.ModelError as error:
    ...     print(error)
    node 'Tokyo' has latitude 139.7, past the pole; are lon and lat swapped?
    """


class NotApplicableError(ModelError):
    """The model is sound, but not of the kind that this method answers."""


class LimitError(_WithPartial, RuntimeError):
    """Work stopped at a limit, such as `max_states` or the free memory, or because the workers were lost.

    It is a `RuntimeError`.

    Parameters
    ----------
    message : str
        Which limit was reached, and what to do about it.
    partial : object, optional
        A result that holds all the same, kept as the attribute `partial`. `None` if there is none.

    Examples
    --------
    >>> import aftershock as ash
    >>> try:
    ...     ash.solve(ash.example("triangle"), max_states=2)
    ... except ash.LimitError as stop:
    ...     print("max_states" in str(stop))
    True
    """


class WorkersLostError(LimitError):
    """The workers died, or can no longer be reached."""


class OutdatedCheckpointError(_WithPartial, ModelError):
    """A checkpoint cannot go on, perhaps because of a correction. `partial` is the estimate that it holds."""


class Interrupted(_WithPartial, KeyboardInterrupt):
    """Ctrl-C stopped the work.

    It is a `KeyboardInterrupt`, so a program that does not catch it ends as usual.

    Parameters
    ----------
    message : str
        How far the work had come, with the estimates so far.
    partial : object, optional
        The result of the runs that had finished, kept as the attribute `partial`. `None` if no batch had.

    Examples
    --------
    Here Ctrl-C comes after the first batch of 500 runs.

    >>> import aftershock as ash
    >>> def press_ctrl_c(share_done):
    ...     raise KeyboardInterrupt
    >>> try:
    ...     result = ash.simulate(ash.example("triangle"), 2_000, progress=press_ctrl_c)
    ... except ash.Interrupted as stop:
    ...     result = stop.partial
    >>> result.runs, result.details["interrupted"]
    (500, True)
    """


class AssumptionWarning(UserWarning):
    r"""The input left something open, and the message says what was assumed.

    To refuse such input, call `warnings.simplefilter("error", ash.AssumptionWarning)`.

    Examples
    --------
    >>> import io, warnings
    >>> import aftershock as ash
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", ash.AssumptionWarning)
    ...     network = ash.read_network(io.StringIO("id,x,y\na,0,0\nb,3,4"))
    >>> print(caught[0].message)
    open file: x and y were read as km on a plane; for degrees, set crs = "EPSG:4326"
    """


class SkippedWarning(AssumptionWarning):
    """A valid part of a file was left out."""


class LongRunWarning(UserWarning):
    """At its present pace, the work will take more than an hour."""


def warn_assumed(what: str) -> None:
    warnings.warn(what, AssumptionWarning, stacklevel=3)


def warn_skipped(file: str, what: str, where: Sequence[object] = ()) -> None:
    places = ", ".join(map(str, where[:5])) + (f" and {len(where) - 5:,} more" if len(where) > 5 else "")
    message = (f"{file}: " if file else "") + f"skipped {what}" + (f" ({places})" if places else "")
    warnings.warn(message, SkippedWarning, stacklevel=3)


def error_context(subject: object) -> "_ErrorContext":
    """Put the file or the key in front of any complaint."""
    return _ErrorContext(subject)


class _ErrorContext:
    """Readers enter one for each row, for which `contextmanager` is slow."""

    __slots__ = ("_subject",)

    def __init__(self, subject: object) -> None:
        self._subject = subject

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            return
        if isinstance(error, LimitError | OutdatedCheckpointError):
            raise type(error)(f"{self._subject}: {error}", error.partial) from None
        if isinstance(error, ModelError):
            raise type(error)(f"{self._subject}: {error}") from None
