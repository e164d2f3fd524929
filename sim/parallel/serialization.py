"""Pickling of jobs by cloudpickle, with the user's own functions, for a process that cannot import them."""

import copy
import functools
import io
import pickle
import pkgutil
import sys
from contextlib import ExitStack
from types import FunctionType, ModuleType
from typing import Any, Self, SupportsIndex
from weakref import WeakSet

import cloudpickle

from aftershock.sim.core.code_origin import is_ours, is_users
from aftershock.sim.core.errors import ModelError

_Cached = type(functools.cache(len))
_shared_classes: dict[str, type] = {}
_originals: WeakSet[type] = WeakSet()


class Picklable:
    """It may hold lambdas and closures, and yet plain `pickle` takes it."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return pickle.loads, (serialize(self, to_keep=True),)

    # Without these two, `copy` would go through pickle, and copy the user's functions too.
    def __copy__(self) -> Self:
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        duplicate = memo[id(self)] = object.__new__(type(self))
        vars(duplicate).update(copy.deepcopy(vars(self), memo))
        return duplicate


class LocalCache(dict[Any, Any]):
    """What is worked out where it is needed. It is pickled and copied as empty."""

    def __reduce__(self) -> tuple[Any, ...]:
        return LocalCache, ()


def reduce_value(thing: object) -> Any:
    """How pickle would take it apart."""
    return object.__reduce_ex__(thing, 4) if isinstance(thing, Picklable) else thing.__reduce_ex__(4)


def serialize(job: object, *, for_threads: bool = False, to_keep: bool = False) -> bytes:
    """What `pickle.loads` makes a copy of `job` from. One `to_keep` may be loaded in any process."""
    try:
        return _JobPickler(for_threads, to_keep, with_modules=not for_threads).dumps(job)
    except Exception:  # A module may hold what cannot be copied, and then the workers must import it.
        try:
            return _JobPickler(for_threads, to_keep, with_modules=False).dumps(job)
        except Exception as error:
            raise ModelError(
                f"the model cannot be {'pickled' if to_keep else 'copied to the workers'}: {error}; "
                "open files, locks and connections inside the function that uses them"
            ) from error


class _JobPickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, for_threads: bool, to_keep: bool, with_modules: bool) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file, pickle.HIGHEST_PROTOCOL)
        self._for_threads, self._to_keep, self._with_modules = for_threads, to_keep, with_modules
        self._registrations = ExitStack()

    def dumps(self, job: object) -> bytes:
        with self._registrations:
            self.dump(job)
        return self._file.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, Picklable):
            return reduce_value(thing)
        if isinstance(thing, type) and self._for_threads and is_users(thing.__module__):
            # Unpacked in its own process, a class would have its methods replaced by copies.
            key = f"{thing.__qualname__} {id(thing)}"
            _shared_classes[key] = thing
            return _shared_class, (key,)
        if isinstance(thing, _Cached) and is_users(thing.__module__):
            return _rebuild_cache, (thing.__wrapped__, thing.cache_parameters())
        if type(thing).__name__ == "CPUDispatcher" and is_ours(thing.__module__):
            # By name, since a copy of a kernel would be compiled again.
            return pkgutil.resolve_name, (f"{thing.__module__}:{thing.__qualname__}",)
        if isinstance(thing, ModuleType):
            self._send_by_value(thing.__name__)
        elif isinstance(thing, type | FunctionType):
            self._send_by_value(thing.__module__)
        recipe = super().reducer_override(thing)
        if self._to_keep and isinstance(thing, type) and isinstance(recipe, tuple) and len(recipe) == 6:
            _originals.add(thing)
            return *recipe[:5], functools.partial(_restore_class, recipe[5])
        return recipe

    def _send_by_value(self, name: str) -> None:
        """Send a lone file of the user's along, as it is now. A package has to be installed."""
        module = sys.modules.get(name)
        is_lone = module is not None and "." not in name and not hasattr(module, "__path__")
        wanted = self._with_modules and is_lone and is_users(name)
        if wanted and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._registrations.callback(cloudpickle.unregister_pickle_by_value, module)


def _restore_class(fill: Any, kind: type, members: Any) -> None:
    """In the process that it came from, a class keeps its own methods."""
    if kind not in _originals:
        fill(kind, members)


def _shared_class(key: str) -> type:
    return _shared_classes[key]


def _rebuild_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
