"""Decorators that check a public callable's arguments against its annotations.

Values of NumPy and pandas are converted to plain Python ones on the way.
"""

import dataclasses
import functools
import inspect
import itertools
import numbers
import operator
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from os import PathLike
from types import NoneType, UnionType
from typing import IO, Any, NamedTuple, TypeVar, Union, cast, get_args, get_origin

import numpy as np

from aftershock.sim.core.checks import wrong_type
from aftershock.sim.core.code_origin import is_ours
from aftershock.sim.core.errors import LimitError, ModelError, error_context, warn_assumed
from aftershock.sim.core.plain_values import as_dict, is_pandas, records, rows, scalar
from aftershock.sim.core.wording import describe_value

ARRAYS = "_arrays"
"""Where a dataclass keeps each argument that was an array, as made plain and as it came."""
_Callable = TypeVar("_Callable", bound=Callable[..., Any])
_SCALARS: dict[Any, tuple[str, Any]] = {
    NoneType: ("None", NoneType),
    bool: ("True or False", bool),
    int: ("a whole number", int),
    float: ("a number", numbers.Real),
    str: ("text", str),
    timedelta: ("a timedelta", (timedelta, np.timedelta64)),
    Hashable: ("an id", Hashable),
    Callable: ("a function", Callable),
    PathLike: ("a path", PathLike),
    IO: ("an open file", None),
}
"""What each is called, and what passes for it."""
_LISTS = (Iterable, Sequence, list, tuple, frozenset)
_PLAIN: dict[Any, tuple[type, ...]] = {
    NoneType: (NoneType,),
    str: (str,),
    float: (int, float),
    Hashable: (int, str),
    Any: (bool, int, float, str, NoneType),
}


class _Mismatch(NamedTuple):
    value: Any
    is_harmless: bool
    """Whether such a value often works all the same, as None does for a title."""


def checked(function: _Callable) -> _Callable:
    """Give `function` plain arguments, and if it then fails, name any that does not fit its annotation.

    It is tried first, since its own complaint may say more, and a duck-typed value may work.
    """
    return cast(_Callable, _wrap(function, is_strict=False))


def checked_strictly(maker: _Callable) -> _Callable:
    """As `checked`, for a class or a function whose value would keep a wrong argument and fail later."""
    return cast(_Callable, _wrap(maker, is_strict=True))


def unchecked(function: _Callable) -> _Callable:
    """The function as it was written."""
    return function.__wrapped__ if function.__globals__ is globals() else function  # type: ignore[attr-defined]


def _wrap(function: Any, *, is_strict: bool) -> Any:
    if isinstance(function, type):
        function.__init__ = _wrap(function.__init__, is_strict=is_strict)  # type: ignore[misc]
        return function
    parameters = inspect.signature(function).parameters
    names = [name for name, one in parameters.items() if one.kind <= one.POSITIONAL_OR_KEYWORD]
    rest = next((name for name, one in parameters.items() if one.kind is one.VAR_POSITIONAL), "")
    kinds = {name: one.annotation for name, one in parameters.items()}
    checks = {name: _fast_check(kind) for name, kind in kinds.items()} | {"self": lambda _: True}
    in_order = [checks[name] for name in names]
    plain = {name: _plain_types(kind) for name, kind in kinds.items()}

    def all_fit(listed: tuple[Any, ...], named: dict[str, Any]) -> bool:
        for name, value in named.items():
            if name not in plain or not (type(value) in plain[name] or checks[name](value)):
                return False
        tests = itertools.chain(in_order, itertools.repeat(checks[rest])) if rest else in_order
        return all(map(operator.call, tests, listed))

    @functools.wraps(function)
    def call(*listed: Any, **named: Any) -> Any:
        if all_fit(listed, named):
            return function(*listed, **named)
        faults: list[tuple[str, _Mismatch]] = []

        def coerce(name: str, value: Any) -> Any:
            found: list[_Mismatch] = []
            try:
                value = _coerce(kinds.get(name, Any), value, found)
            except ModelError as error:
                raise ModelError(f"{name}: {error}") from None
            if found and bool in _options(kinds[name]):
                found = [_as_flag(name, value)]
            faults.extend((name, fault) for fault in found)
            return value

        originals = dict(zip(names, listed, strict=False)) | named
        listed = (*map(coerce, names, listed), *(coerce(rest, more) for more in listed[len(names) :]))
        named = {name: coerce(name, value) for name, value in named.items()}
        given = dict(zip(names, listed, strict=False)) | named
        if function.__name__ == "__init__" and dataclasses.is_dataclass(given["self"]):
            _note_arrays(given, originals)
        if not faults:
            return function(*listed, **named)
        name, fault = min(faults, key=lambda fault: fault[1].is_harmless)
        refusal = wrong_type(name, _describe(kinds[name]), given.get(name, fault.value), fault.value)
        try:
            answer = function(*listed, **named)
        except ModelError as error:
            _reword(error, name, fault, refusal)
            raise
        except Exception as error:
            if fault.is_harmless and isinstance(error, LimitError | Warning):
                raise
            raise refusal from error
        if is_strict and not fault.is_harmless:
            raise refusal
        return answer

    return call


def _note_arrays(given: Mapping[str, Any], originals: Mapping[str, Any]) -> None:
    """Checkpoints of format 1 know a field by the array that it was given."""
    for name, original in originals.items():
        is_array = isinstance(original, np.ndarray) or is_pandas(original, "Series", "Index")
        if is_array and original.ndim and hasattr(given["self"], "__dict__"):
            vars(given["self"]).setdefault(ARRAYS, {})[name] = given[name], original


def _reword(error: ModelError, name: str, fault: _Mismatch, refusal: ModelError) -> None:
    text = str(error).replace(repr(fault.value), describe_value(fault.value))
    if describe_value(fault.value) in text:
        error.args = (text if re.search(rf"\b{name}\b", text) else f"{name}: {text}",)
    elif not fault.is_harmless:
        error.args = (f"{refusal}: {text}",)


def _as_flag(name: str, value: Any) -> _Mismatch:
    """Anything has a truth value, but that of "no" is the opposite of what was meant."""
    is_array = isinstance(value, np.ndarray) and value.size != 1
    says_no = isinstance(value, str) and value.strip().lower() in ("false", "no", "off", "0")
    if is_array or says_no or is_pandas(value, "DataFrame", "Series", "Index"):
        raise wrong_type(name, "True or False", value)
    if value not in (None, 0, 1):
        warn_assumed(f"{name} takes True or False, and {describe_value(value)} was taken as {bool(value)}")
    return _Mismatch(value, is_harmless=True)


def _options(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


@functools.cache
def _fast_check(kind: Any) -> Callable[[Any], bool]:
    """A quick test for values that are plain and right, since a network has a great many nodes and places."""
    origin, inner = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        options = map(_fast_check, inner)
        return functools.reduce(lambda one, other: lambda value: one(value) or other(value), options)
    if origin is Callable:
        return callable
    if origin is Mapping:
        key, entry = map(_fast_check, inner)
        return lambda value: type(value) is dict and all(map(key, value)) and all(map(entry, value.values()))
    if origin is tuple and len(inner) == 2 and inner[1] is not ...:
        one, two = map(_fast_check, inner)
        return lambda value: (
            type(value) in (tuple, list) and len(value) == 2 and one(value[0]) and two(value[1])
        )
    if origin in _LISTS:
        entry = _fast_check(inner[0])
        return lambda value: type(value) in (tuple, list) and all(map(entry, value))
    if isinstance(origin, type) and is_ours(origin.__module__) and not getattr(origin, "_is_protocol", False):
        return lambda value: isinstance(value, origin)
    types = _PLAIN.get(origin, (origin,))
    return lambda value: type(value) in types


def _plain_types(kind: Any) -> frozenset[type]:
    """The types of which every value passes `_fast_check`."""
    return frozenset(plain for option in _options(kind) for plain in _PLAIN.get(option, ()))


def _coerce(kind: Any, value: Any, faults: list[_Mismatch]) -> Any:
    """`value` in the plain form of the first option of `kind` that it fits. Or else `faults` gains it."""
    if _fast_check(kind)(value):
        return value
    value, options = scalar(value), _options(kind)
    containers = [option for option in options if get_origin(option) in (*_LISTS, Mapping)]
    if any(_is_instance(option, value) for option in options if option not in containers):
        return value
    if isinstance(value, Iterator) and containers:
        value = list(value)
    inner: list[_Mismatch] = []
    for container in containers:
        found: list[_Mismatch] = []
        if (items := _coerce_items(container, value, found)) is not None:
            if all(fault.is_harmless for fault in found):
                faults += found[:1]
                return items
            inner = inner or [fault for fault in found if not fault.is_harmless][:1]
    faults += inner or [_Mismatch(value, _is_tolerated(value, options))]
    return value


def _is_tolerated(value: Any, options: tuple[Any, ...]) -> bool:
    """A label of any type, a number of another kind, or something empty in place of None."""
    kinds: set[Any] = {get_origin(option) or option for option in options}
    if kinds & {str, Hashable} and not kinds & {*_LISTS, Mapping, Callable}:
        return True
    if isinstance(value, float | Decimal | Fraction) and kinds & {int, float}:
        return True
    is_empty = isinstance(value, int | str | tuple | list | dict) and not value
    return (is_empty and NoneType in kinds) or (isinstance(value, bool) and float in kinds)


def _is_instance(kind: Any, value: Any) -> bool:
    origin = get_origin(kind) or kind
    if origin is IO:
        return hasattr(value, "read") or hasattr(value, "write")
    if origin in _SCALARS:
        is_no_number = origin in (int, float) and isinstance(value, bool | np.timedelta64)
        return isinstance(value, _SCALARS[origin][1]) and not is_no_number
    if origin in (Any, inspect.Parameter.empty) or not isinstance(origin, type):
        return True  # It is left to the function, like a protocol, which no test of type can settle.
    accepted = tuple if hasattr(origin, "_fields") else origin
    return getattr(origin, "_is_protocol", False) or isinstance(value, accepted)


def _coerce_items(kind: Any, value: Any, faults: list[_Mismatch]) -> Any:
    """A list, a tuple or a mapping with its entries coerced, or None if `value` is no such thing."""
    inner = get_args(kind)
    if get_origin(kind) is Mapping:
        if not hasattr(value, "items") or is_pandas(value, "DataFrame"):
            return None
        pairs = list((value := as_dict(value)).items())
        new = [(_coerce(inner[0], key, faults), _coerce(inner[1], one, faults)) for key, one in pairs]
        is_same = all(a[0] is b[0] and a[1] is b[1] for a, b in zip(new, pairs, strict=True))
        return value if is_same else dict(new)
    if is_pandas(value, "DataFrame"):
        value = _from_frame(inner[0], value)
    elif isinstance(value, np.ndarray) or is_pandas(value, "Series", "Index"):
        value = list(value)
    is_one_text = isinstance(value, str) and value and inner[0] not in (str, Hashable)
    if is_one_text or not isinstance(value, Iterable):
        return None
    entries = list(value)
    if get_origin(kind) is Sequence and not isinstance(value, Sequence):
        faults.append(_Mismatch(value, is_harmless=True))
    if get_origin(kind) is not tuple or inner[-1] is ...:
        inner = inner[:1] * len(entries)
    if len(inner) != len(entries):
        return None
    items = [_coerce(one, entry, faults) for one, entry in zip(inner, entries, strict=True)]
    if get_origin(kind) is tuple and isinstance(value, list):
        return tuple(items)
    if all(new is old for new, old in zip(items, entries, strict=True)):
        return value
    same: Any = type(value)
    return same(items) if same in (tuple, set, frozenset) else items


def _from_frame(kind: Any, frame: Any) -> list[Any] | None:
    """An entry for each row."""
    if get_origin(kind) in _LISTS:
        return rows(frame)
    if get_origin(kind) is Mapping:
        return records(frame)
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        return list(frame.iloc[:, 0]) if frame.shape[1] == 1 else None
    made = []
    for number, fields in enumerate(getattr(kind, "fields_in", records)(frame), 1):
        with error_context(f"row {number}"):
            try:
                inspect.signature(kind).bind(**fields)
            except TypeError as error:
                known = ", ".join(inspect.signature(kind).parameters)
                raise ModelError(f"{error}; the columns of a {kind.__name__} are {known}") from None
            made.append(kind(**fields))
    return made


def _describe(kind: Any) -> str:
    words = []
    for option in _options(kind):
        origin, inner = get_origin(option) or option, get_args(option)
        if origin in _SCALARS:
            words.append(_SCALARS[origin][0])
        elif origin is Mapping:
            words.append("a mapping" if inner[1] is Any else f"a mapping (each to {_describe(inner[1])})")
        elif origin is tuple and inner[-1] is not ...:
            words.append(f"a pair ({', '.join(map(_describe, inner))})")
        elif origin in _LISTS:
            words.append("a list" if inner[0] is Any else f"a list (each {_describe(inner[0])})")
        elif "DESCRIBED_AS" in vars(origin):  # A base class that users know only by its subclasses.
            words += origin.DESCRIBED_AS
        else:
            words.append(f"{'an' if origin.__name__[0] in 'AEIOU' else 'a'} {origin.__name__}")
    *first, last = dict.fromkeys(words)
    return f"{', '.join(first)} or {last}" if first else last
