"""Records of named numbers and arrays, which kernels take by address, as C takes a struct.

Numba passes a named tuple by value, at seven words and two atomic counts for each array in it. For the
small kernels of an event loop that costs more than their work.
"""

import hashlib
import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar, TypeVar, dataclass_transform, get_args, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core.ccallback import CFunc
from numba.core.imputils import lower_builtin, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr

from aftershock.sim.core.jit import WITHOUT_ALLOCATION, Ints, WholeProgramCompiler, cached

_WORD = ir.IntType(64)
_ADDRESS = _WORD.as_pointer()
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


@dataclass_transform(kw_only_default=True)
class Struct:
    """Subclass it with annotated fields: `int`, `float`, `bool`, arrays of one dimension, and other structs.

    A kernel reads any field, and may change numbers and the contents of arrays. Python may also replace an
    array, as when it must grow. An array is shared, not copied, if it is contiguous and of the right type.
    Kernels check no index, and none may be negative; see the page for contributors on how to debug them.
    """

    _numba_type_: ClassVar["_StructType"]
    _defaults: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        hints = {name: hint for name, hint in get_type_hints(cls).items() if not name.startswith("_")}
        cls._defaults = {name: vars(cls)[name] for name in hints if name in vars(cls)}
        cls._numba_type_ = _StructType(cls.__name__, tuple((name, _type_of(hints[name])) for name in hints))
        for name, (place, kind) in cls._numba_type_.fields.items():
            setattr(cls, name, _Field(name, place, kind))

    def __init__(self, **fields: Any) -> None:
        fields = self._defaults | fields
        if odd := fields.keys() ^ self._numba_type_.fields.keys():
            raise TypeError(f"{type(self).__name__} has wrong or missing fields: {sorted(odd)}")
        # The margin keeps what two threads write out of one cache line.
        self._words: Ints = np.zeros(2 * len(fields) + 16, dtype=np.int64)[8:]
        self._address = self._words.ctypes.data
        for name, value in fields.items():
            setattr(self, name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._numba_type_.fields}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        Struct.__init__(self, **fields)


class _Field:
    """Python's view of a field. It takes two words: a number, or an address and a length."""

    def __init__(self, name: str, place: int, kind: Any) -> None:
        self._name, self._place, self._kind = name, place, kind

    def __get__(self, struct: Struct | None, owner: type) -> Any:
        if struct is None:
            return self
        if self._kind not in _SCALARS.values():
            return vars(struct)[self._name]
        if self._kind == types.float64:
            return struct._words.view(np.float64).item(self._place)
        return (
            bool(struct._words[self._place])
            if self._kind == types.boolean
            else struct._words.item(self._place)
        )

    def __set__(self, struct: Struct, value: Any) -> None:
        if isinstance(self._kind, types.Array):
            value = vars(struct)[self._name] = np.ascontiguousarray(value, dtype=self._kind.dtype.name)
            struct._words[self._place : self._place + 2] = value.ctypes.data, value.size
        elif isinstance(self._kind, _StructType):
            if value._numba_type_ != self._kind:
                raise TypeError(f"{self._name} must be a {self._kind}")
            vars(struct)[self._name], struct._words[self._place] = value, value._address
        else:
            words = struct._words.view(np.float64) if self._kind == types.float64 else struct._words
            words[self._place] = value


def _type_of(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if isinstance(hint, type) and issubclass(hint, Struct):
        return hint._numba_type_
    element = get_args(hint)[-1]
    return _FieldArray(numba.from_dtype(np.dtype((*get_args(element), element)[0])))


class _FieldArray(types.Array):  # type: ignore[misc]
    """An array whose indices never count from its end, which spares each look-up a test."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype, 1, "C", name=f"field_array({dtype})")


extending.register_model(_FieldArray)(extending.models.ArrayModel)


def _item_pointer(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(
        data, [context.cast(builder, arguments[1], signature.args[1], types.intp)], inbounds=True
    )


@lower_builtin(operator.getitem, _FieldArray, types.Integer)  # type: ignore[untyped-decorator]
def _get_item(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    return context.unpack_value(
        builder, signature.args[0].dtype, _item_pointer(context, builder, signature, arguments)
    )


@lower_builtin(operator.setitem, _FieldArray, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _set_item(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    array, _, given = signature.args
    value = context.cast(builder, arguments[2], given, array.dtype)
    context.pack_value(builder, array.dtype, value, _item_pointer(context, builder, signature, arguments))
    return context.get_dummy_value()


class _StructType(types.Type):  # type: ignore[misc]
    """Its name has a hash of the layout, so that no cached kernel meets a struct that has changed."""

    def __init__(self, name: str, fields: tuple[tuple[str, Any], ...]) -> None:
        self.fields = {field: (2 * number, kind) for number, (field, kind) in enumerate(fields)}
        layout = hashlib.sha256(", ".join(f"{field}: {kind}" for field, kind in fields).encode())
        super().__init__(f"{name}_{layout.hexdigest()[:12]}")


@extending.register_model(_StructType)
class _StructModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _ADDRESS)


@extending.unbox(_StructType)  # type: ignore[untyped-decorator]
def _unbox(kind: Any, struct: Any, unboxer: Any) -> Any:
    number = unboxer.pyapi.object_getattr_string(struct, "_address")
    address = unboxer.builder.bitcast(unboxer.pyapi.long_as_voidptr(number), _ADDRESS)
    unboxer.pyapi.decref(number)
    return extending.NativeValue(address)


@infer_getattr
class _StructAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _StructType

    def generic_resolve(self, kind: _StructType, name: str) -> Any:
        return kind.fields[name][1] if name in kind.fields else None


def _pointer(builder: Any, struct: Any, place: int, to: Any) -> Any:
    return builder.bitcast(builder.gep(struct, [_WORD(place)]), to.as_pointer())


def _load_constant(builder: Any, pointer: Any) -> Any:
    """No kernel can change it, so the compiler need not read it again after every store."""
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(_StructType)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, kind: _StructType, struct: Any, name: str) -> Any:
    place, field = kind.fields[name]
    if field == types.boolean:
        return builder.icmp_signed("!=", builder.load(_pointer(builder, struct, place, _WORD)), _WORD(0))
    if field in _SCALARS.values():
        return builder.load(_pointer(builder, struct, place, context.get_value_type(field)))
    if not isinstance(field, types.Array):
        return _load_constant(builder, _pointer(builder, struct, place, _ADDRESS))
    element = context.get_data_type(field.dtype)
    data = _load_constant(builder, _pointer(builder, struct, place, element.as_pointer()))
    length, size = (
        _load_constant(builder, _pointer(builder, struct, place + 1, _WORD)),
        context.get_abi_sizeof(element),
    )
    array = context.make_array(field)(context, builder)
    layout = {"shape": [length], "strides": [_WORD(size)], "itemsize": _WORD(size)}
    context.populate_array(array, data=data, meminfo=None, **layout)
    return array._getvalue()


@lower_setattr_generic(_StructType)  # type: ignore[untyped-decorator]
def _write(context: Any, builder: Any, signature: Any, arguments: Sequence[Any], name: str) -> None:
    (kind, given), (struct, value) = signature.args, arguments
    place, field = kind.fields[name]
    if field not in _SCALARS.values():
        raise numba.TypingError(f"a kernel cannot replace the field {name}")
    value = context.cast(builder, value, given, field)
    value = builder.zext(value, _WORD) if field == types.boolean else value
    builder.store(value, _pointer(builder, struct, place, value.type))


_Kind = TypeVar("_Kind", bound=Struct)


def blank(kind: type[_Kind], length: int, /, **fields: Any) -> _Kind:
    """A struct in which each array that is not given has so many zeros."""
    arrays = {name: of for name, (_, of) in kind._numba_type_.fields.items() if isinstance(of, types.Array)}
    return kind(
        **{name: np.zeros(length, of.dtype.name) for name, of in arrays.items() if name not in fields},
        **fields,
    )


Handler = Callable[[Any, int, int], int]
"""An inner kernel of a struct and two numbers."""


class Callbacks(Struct):
    """Handlers that are compiled one by one and called by address, so that only those in use are compiled."""

    functions: Ints
    structs: Ints

    def register(self, handler: Handler, struct: Struct) -> None:
        """Add `handler` with its first argument, under the next number."""
        vars(self).setdefault("_registered", []).append((handler, struct))
        address = 0 if numba.config.DISABLE_JIT else _compile(handler, struct._numba_type_).address
        self.functions = np.append(self.functions, address)
        self.structs = np.append(self.structs, struct._address)


def new_callbacks() -> Callbacks:
    return Callbacks(functions=np.zeros(0, dtype=np.int64), structs=np.zeros(0, dtype=np.int64))


def call_back(callbacks: Callbacks, number: int, first: int, second: int) -> int:
    """Call a registered handler, from a kernel."""
    handler, struct = vars(callbacks)["_registered"][number]
    return int(handler(struct, first, second))


@cache
def _compile(handler: Handler, kind: _StructType) -> Any:
    signature = (kind, types.int64, types.int64), types.int64
    compiled = cached(CFunc(handler, signature, {}, dict(WITHOUT_ALLOCATION), WholeProgramCompiler), handler)
    compiled.compile()
    return compiled


@extending.intrinsic  # type: ignore[untyped-decorator]
def _call_address(typing: Any, function: Any, struct: Any, first: Any, second: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        pointer = builder.inttoptr(
            arguments[0], ir.FunctionType(_WORD, [_ADDRESS, _WORD, _WORD]).as_pointer()
        )
        return builder.call(pointer, [builder.inttoptr(arguments[1], _ADDRESS), *arguments[2:]])

    return types.int64(types.int64, types.int64, types.int64, types.int64), emit


@extending.overload(call_back, jit_options=WITHOUT_ALLOCATION, strict=False)  # type: ignore[untyped-decorator]
def _call_back(*_: Any) -> Any:
    return lambda callbacks, number, first, second: _call_address(
        callbacks.functions[number], callbacks.structs[number], first, second
    )
