"""Pass a named tuple of arrays between compiled functions by address.

numba passes a tuple by value: some three hundred words at every call for a search's state. That
makes compilation and the search itself much slower. After `s = by_reference(s)`, `s.field`
reads as before, and a call passes one pointer. The reference must not outlive the kernel that
made it.
"""

import hashlib
from functools import cache
from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, models, register_model, type_callable

State = TypeVar("State")


def by_reference(state: State) -> State:
    """Return `state`, in a form that is cheap to pass on."""
    return state


class _Reference(types.Type):
    """The address of a named tuple.

    A search's state has a type of some 9,000 characters. So that those are not written into every
    symbol and instruction, the name holds their hash, and LLVM sees only an address of bytes.
    """

    def __init__(self, target: Any) -> None:
        self.target = target
        digest = hashlib.sha256(str(target).encode()).hexdigest()[:16]
        super().__init__(f"Reference_{target.instance_class.__name__}_{digest}")

    @property
    def key(self) -> Any:
        return self.name, self.target.instance_class


@register_model(_Reference)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, cgutils.voidptr_t)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        if name not in kind.target.fields:
            return None
        return _field_type(kind, name)


@cache
def _field_type(kind: _Reference, name: str) -> Any:
    field = kind.target[kind.target.fields.index(name)]
    return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@cache
def _offsets(kind: _Reference) -> dict[str, int]:
    """Return where each field begins, in bytes. As in C, each is padded to its alignment."""
    context, offsets, end = cpu_target.target_context, {}, 0
    for name, field in zip(kind.target.fields, kind.target, strict=True):
        stored = context.get_value_type(field)
        offsets[name] = end + -end % context.get_abi_alignment(stored)
        end = offsets[name] + context.get_abi_sizeof(stored)
    return offsets


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    field = _field_type(kind, name)
    address = cgutils.gep_inbounds(builder, pointer, _offsets(kind)[name])
    if isinstance(field, _Reference):
        return address
    return builder.load(builder.bitcast(address, context.get_value_type(field).as_pointer()))


@type_callable(by_reference)
def _result_type(_: Any) -> Any:
    return lambda state: _Reference(state)


@lower_builtin(by_reference, types.BaseNamedTuple)
def _store_on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)
