"""Pass a named tuple of arrays between compiled functions by address.

numba passes a tuple by value: some three hundred words at every call for a search's state. That
makes compilation and the search itself much slower. After `s = by_reference(s)`, `s.field`
reads as before, and a call passes one pointer. The reference must not outlive the kernel that
made it.
"""

from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, models, register_model, type_callable

State = TypeVar("State")


def by_reference(state: State) -> State:
    """Return `state`, in a form that is cheap to pass on."""
    return state


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, list[Any]]:
        return "Reference", [self.target]


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        if name not in kind.target.fields:
            return None
        field = kind.target[kind.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, index)
    nested = isinstance(kind.target[index], types.BaseNamedTuple)
    return address if nested else builder.load(address)


@type_callable(by_reference)
def _result_type(_: Any) -> Any:
    return lambda state: _Reference(state)


@lower_builtin(by_reference, types.BaseNamedTuple)
def _store_on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])
