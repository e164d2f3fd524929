"""Content hashes (BLAKE2) of any Python object, including code, that are the same in every process."""

import dataclasses
import dis
import enum
import inspect
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial, partialmethod
from hashlib import blake2b
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from aftershock.sim.core.arguments import unchecked
from aftershock.sim.core.code_origin import is_users, would_be_users
from aftershock.sim.parallel.serialization import reduce_value

_NOT_CONTENT = {"_random_state", "__networkx_cache__", "_abc_impl", "_cache", "cache_parameters"}
"""What libraries keep beside an object's content."""
_NAMING = {"LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM", "LOAD_CONST"}
"""The steps that may name a member of a module."""
_Cached = type(cache(len))


class Record(tuple[Any, ...]):
    """What stands for an object: a label, and then its values."""


@dataclasses.dataclass
class Fingerprints(ABC):
    _seen: dict[int, tuple[Any, str]] = dataclasses.field(default_factory=dict, init=False)
    _modules: list[ModuleType] = dataclasses.field(default_factory=list, init=False)
    _mentioned: set[str] = dataclasses.field(default_factory=set, init=False)

    @abstractmethod
    def essence(self, thing: Any) -> Any:
        """What stands for a thing, or the thing itself."""

    def changed_fields(self, thing: Any) -> dict[int, Any]:
        """A dataclass's values by their position. Defaults are left out, so that fields can be appended."""
        changed = {}
        for position, (name, default, factory) in enumerate(_compared_fields(thing.__class__)):
            value, default = getattr(thing, name), factory() if factory else default
            # Most fields of a large network's nodes and links are these, which need no hash.
            if value is default or (type(value) is type(default) is dict and not (value or default)):
                continue
            if default is dataclasses.MISSING or self(value) != self(default):
                changed[position] = value
        return changed

    def with_modules(self, thing: Any) -> str:
        """Of `thing`, and of whatever its code names in any module of the user's that it can reach.

        A module may be handed from one function to another, so the two are matched only once all are known.
        """
        digest, members = self(thing), dict[str, str]()
        while more := {
            key: vars(module)[name]
            for module in self._modules
            for name in self._mentioned & vars(module).keys()
            if (key := f"{module.__name__}.{name}") not in members
        }:
            members |= {key: self(more[key]) for key in sorted(more)}
        return self([digest, members]) if members else digest

    def __call__(self, thing: Any) -> str:
        if isinstance(thing, np.generic) and thing.dtype.kind in "biufU":
            thing = thing.item()
        if thing is None or type(thing) in (bool, str, complex):
            return repr(thing)
        if type(thing) in (int, float):  # 2 and 2.0 are the same input.
            return hex(int(thing)) if isinstance(thing, int) or thing.is_integer() else repr(thing)
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, "itself"  # Holding it keeps its id from being used again.
            digest = blake2b(digest_size=16)
            for part in self._parts(self.essence(thing)):
                digest.update(part if isinstance(part, bytes | memoryview) else f"{self(part)},".encode())
            self._seen[id(thing)] = thing, digest.hexdigest()
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> Iterator[Any]:
        kind = type(thing)
        if kind in (bytes, bytearray):
            yield bytes(thing)
        elif kind is Record:
            yield from thing
        elif kind in (list, tuple):
            yield from ("list", *thing)
        elif kind is dict:
            yield from ("dict", *(part for entry in thing.items() for part in entry))
        elif kind in (set, frozenset):
            yield from ("set", *sorted(map(self, thing)))
        elif kind in (np.ndarray, np.memmap):
            yield from (str(thing.dtype), thing.shape)
            yield thing.tolist() if thing.dtype.hasobject else np.ravel(thing).view(np.uint8).data
        elif isinstance(thing, ModuleType):
            self._modules += [thing] if is_users(thing.__name__) else []
            yield thing.__name__
        elif isinstance(thing, CodeType):
            yield from _steps(thing)
        elif isinstance(thing, FunctionType):
            yield from self._function(unchecked(thing))
        elif isinstance(thing, MethodType):
            yield from (thing.__func__, thing.__self__)
        elif isinstance(thing, type):
            yield from _class(thing)
        elif isinstance(thing, property | cached_property):
            yield thing.fget if isinstance(thing, property) else thing.func
        elif _only_wraps(thing):
            yield thing.__wrapped__
            yield from _attributes(thing) if isinstance(thing, _Cached) else ()
        elif isinstance(thing, enum.Enum):
            yield from (kind.__name__, thing.name, thing.value)
            if is_users(kind.__module__):
                yield [member for _, member in sorted(vars(kind).items()) if _is_method(member)]
        else:
            yield from _object(thing)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        """The user's by its code and all that it refers to, and a library's by its name."""
        cells, scope = [], function.__globals__
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # An empty one.
                cells.append(cell.cell_contents)
        if not is_users(scope.get("__name__")):
            yield from (function.__qualname__, cells)
            return
        steps = [step for step in _instructions(function.__code__) if step.opname != "EXTENDED_ARG"]
        self._mentioned.update(
            step.argval for step in steps if step.opname in _NAMING and isinstance(step.argval, str)
        )
        loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {name: scope[name] for name in sorted(loaded & scope.keys())}
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__, cells, used)
        yield from _attributes(function)
        yield from _imports(steps, scope)


@cache
def _compared_fields(kind: Any) -> list[tuple[str, Any, Any]]:
    """The name of each, its default, and the function that makes that, if any."""
    return [
        (field.name, field.default, field.default_factory if callable(field.default_factory) else None)
        for field in dataclasses.fields(kind)
        if field.init and field.compare
    ]


def _only_wraps(thing: Any) -> bool:
    """Whether it is a cache, a compiler or a class method around a function."""
    adds_more = is_users(type(thing).__module__) or isinstance(thing, partial)
    return bool(inspect.getattr_static(thing, "__wrapped__", None)) and not adds_more


def _is_method(member: Any) -> bool:
    return callable(member) or isinstance(member, property | classmethod | partialmethod)


def _attributes(function: Any) -> list[Any]:
    """What has been set on a function, if anything."""
    own = {name: value for name, value in sorted(vars(function).items()) if _is_content(name)}
    return [own] if own else []


def _is_content(name: str) -> bool:
    return name not in _NOT_CONTENT and not name.startswith("__")


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Its own, and then those of every function and comprehension inside it."""
    yield from dis.get_instructions(code)
    for part in code.co_consts:
        if isinstance(part, CodeType):
            yield from _instructions(part)


def _imports(steps: list[dis.Instruction], scope: dict[str, Any]) -> Iterator[ModuleType]:
    """The user's own modules that these steps import. They count whether or not the steps have run yet."""
    for number, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, wanted = steps[number - 2].argval, steps[number - 1].argval
            with suppress(Exception):  # The function itself will meet the error, if it gets there.
                if level or would_be_users(step.argval):
                    yield __import__(step.argval, scope, None, wanted, level)


def _steps(code: CodeType) -> Iterator[Any]:
    """Neither its file nor its lines count, nor its comments or its docstring."""
    yield from (code.co_argcount, code.co_kwonlyargcount)
    for step in dis.get_instructions(code):
        yield step.opname
        yield code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval


def _class(kind: type) -> Iterator[Any]:
    yield kind.__name__
    if is_users(kind.__module__):
        yield kind.__bases__
        members = sorted(vars(kind).items())
        yield {name: value for name, value in members if _is_content(name) or _is_method(value)}


def _object(thing: Any) -> list[Any]:
    """By what pickle would keep of it, less its caches."""
    kind = type(thing)
    try:
        recipe = reduce_value(thing)
    except Exception:  # A lock, a file, a connection, or a view of a dict.
        if isinstance(thing, Mapping):
            return [kind, dict(thing)]
        return [kind, list(thing)] if isinstance(thing, Collection) else [kind]
    if isinstance(recipe, str):
        return [recipe]
    maker, arguments, state, items, entries = (*recipe, None, None, None)[:5]
    if type(state) is dict:
        state = {
            name: state[name]
            for name in sorted(state, key=str)
            if name not in _NOT_CONTENT and not isinstance(getattr(kind, str(name), None), cached_property)
        }
    return [kind, getattr(maker, "__name__", ""), arguments, state, list(items or ()), list(entries or ())]
