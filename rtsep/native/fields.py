"""How compiled code reads the fields of a pinned tuple, from its table of 64-bit words."""

from functools import cache
from typing import Any, get_type_hints

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model
from numba.np.numpy_support import as_dtype

WORD = ir.IntType(64)


@cache
def field_types(layout: type) -> tuple[Any, ...]:
    scalars = {int: types.int64, float: types.float32}
    hints = get_type_hints(layout, include_extras=True).values()
    return tuple(scalars.get(hint) or hint.__metadata__[0] for hint in hints)


def borrow_array(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any]) -> Any:
    item = WORD(as_dtype(kind.dtype).itemsize)
    strides, size = [item], shape[0]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
        size = builder.mul(size, length, flags=["nsw"])
    model, array = context.data_model_manager[kind], context.get_constant_null(kind)
    parts = {
        "nitems": size,
        "itemsize": item,
        "data": builder.inttoptr(address, context.get_data_type(kind.dtype).as_pointer()),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
    }
    for name, value in parts.items():
        array = model.set(builder, array, value, name)
    return array


class ViewType(types.Type):
    """A pointer to a table, whose attributes are the fields of its layout."""

    def __init__(self, layout: Any) -> None:
        self.layout = layout
        super().__init__(name=f"{layout.__module__}.{layout.__qualname__}")


@register_model(ViewType)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@infer_getattr
class _ViewFields(AttributeTemplate):
    key = ViewType

    def generic_resolve(self, kind: ViewType, name: str) -> Any:
        return dict(zip(kind.layout._fields, field_types(kind.layout), strict=True)).get(name)


@lower_getattr_generic(ViewType)
def load_field(context: Any, builder: Any, view_type: ViewType, table: Any, name: str) -> Any:
    *earlier, kind = field_types(view_type.layout)[: view_type.layout._fields.index(name) + 1]
    first = sum(1 + getattr(each, "ndim", 0) for each in earlier)
    word, *shape = loads = [
        builder.load(builder.gep(table, [WORD(first + index)]))
        for index in range(1 + getattr(kind, "ndim", 0))
    ]
    for each in loads:  # The table never changes, so loops need not read it again.
        each.set_metadata("invariant.load", builder.module.add_metadata([]))
    if isinstance(kind, types.Array):
        return borrow_array(context, builder, kind, word, shape)
    if kind == types.float32:
        return builder.fptrunc(builder.bitcast(word, ir.DoubleType()), ir.FloatType())
    return word
