"""Sixteen numbers that a kernel works on at once, in as few vector registers as hold them.

LLVM unrolls a short loop of fixed length before it tries to vectorise it, and then leaves it
scalar. So loops over the nodes go by `Lanes`. These functions exist only inside kernels, and check
no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, SupportsFloat

from llvmlite import ir

from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.compiler import numba

LANES = 16

_types, _extending = numba.types, numba.extending
_INDEX = ir.IntType(32)


class Lanes(Protocol):
    """In arithmetic, a number takes their precision, and mixed lanes give double precision."""

    def __add__(self, other: "Operand") -> "Lanes": ...
    def __sub__(self, other: "Operand") -> "Lanes": ...
    def __mul__(self, other: "Operand") -> "Lanes": ...
    def __truediv__(self, other: "Operand") -> "Lanes": ...
    def __radd__(self, other: "Operand") -> "Lanes": ...
    def __rsub__(self, other: "Operand") -> "Lanes": ...
    def __rmul__(self, other: "Operand") -> "Lanes": ...
    def __rtruediv__(self, other: "Operand") -> "Lanes": ...


Operand = Lanes | SupportsFloat


class _LanesType(numba.types.Type):  # type: ignore[name-defined,misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@_extending.register_model(_LanesType)
class _Model(numba.extending.models.PrimitiveModel):  # type: ignore[name-defined,misc]
    def __init__(self, models: Any, kind: _LanesType) -> None:
        number = models.lookup(kind.dtype).get_value_type()
        super().__init__(models, kind, ir.VectorType(number, LANES))


def _common(*kinds: Any) -> _LanesType | None:
    """What an operation on these types gives, if it is one on lanes."""
    lanes = [kind for kind in kinds if isinstance(kind, _LanesType)]
    if lanes and all(
        isinstance(kind, _LanesType | _types.Float | _types.Integer) for kind in kinds
    ):
        return max(lanes, key=lambda kind: kind.dtype.bitwidth)
    return None


def _as(context: Any, builder: Any, value: Any, kind: Any, wanted: _LanesType) -> Any:
    vector = context.get_value_type(wanted)
    if kind == wanted:
        return value
    if isinstance(kind, _LanesType):
        widened = kind.dtype.bitwidth < wanted.dtype.bitwidth
        return (builder.fpext if widened else builder.fptrunc)(value, vector)
    number = context.cast(builder, value, kind, wanted.dtype)
    return _shuffled(builder, builder.insert_element(vector(None), number, _INDEX(0)), [0] * LANES)


def _shuffled(builder: Any, value: Any, places: Any) -> Any:
    places = list(places)
    return builder.shuffle_vector(value, value, ir.VectorType(_INDEX, len(places))(places))


def _on_two(emit: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as(context, builder, *p, signature.return_type) for p in pairs))

    return lower


def _define_operator(function: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    _extending.type_callable(function)(lambda _: lambda first, second: _common(first, second))
    for kinds in (_LanesType, _LanesType), (_LanesType, _types.Number), (_types.Number, _LanesType):
        _extending.lower_builtin(function, *kinds)(_on_two(emit))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define_operator(getattr(operator, _prefix + _name), getattr(ir.IRBuilder, _instruction))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, first: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(_LanesType(kind.dtype))
    return builder.bitcast(builder.gep(data, [first]), vector.as_pointer())


def _is_row(kind: Any) -> bool:
    return kind.ndim == 1 and kind.layout == "C" and isinstance(kind.dtype, _types.Float)


def _load(_: Any, array: Any, first: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *values), align=1)

    return (_LanesType(array.dtype)(array, _types.intp), lower) if _is_row(array) else None


def _store(_: Any, array: Any, first: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        value = _as(context, builder, values[2], lanes, _LanesType(array.dtype))
        builder.store(value, _pointer(context, builder, array, *values[:2]), align=1)

    return (_types.void(array, _types.intp, lanes), lower) if _is_row(array) else None


def _converter(name: str, dtype: Any) -> Any:
    def convert(_: Any, given: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _as(context, builder, values[0], given, signature.return_type)

        return _LanesType(dtype)(given), lower

    convert.__name__ = name
    return _extending.intrinsic(convert)


def _chooser(name: str, comparison: str) -> Any:
    def choose(_: Any, first: Any, second: Any) -> Any:
        def emit(builder: Any, a: Any, b: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)

        kind = _common(first, second)
        return kind and (kind(first, second), _on_two(emit))

    choose.__name__ = name
    return _extending.intrinsic(choose)


def _rounded(_: Any, lanes: Any) -> Any:
    def lower(_: Any, builder: Any, _signature: Any, values: Any) -> Any:
        name, vector = f"llvm.rint.v{LANES}f{lanes.dtype.bitwidth}", values[0].type
        kind = ir.FunctionType(vector, [vector])
        function = numba.core.cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, values)

    return lanes(lanes), lower


def _total(_: Any, lanes: Any) -> Any:
    def lower(_: Any, builder: Any, _signature: Any, values: Any) -> Any:
        value = values[0]
        while half := value.type.count // 2:
            parts = (_shuffled(builder, value, range(n, n + half)) for n in (0, half))
            value = builder.fadd(*parts)
        return builder.extract_element(value, _INDEX(0))

    return lanes.dtype(lanes), lower


def _picked(_: Any, first: Any, second: Any, places: Any) -> Any:
    def lower(_: Any, builder: Any, _signature: Any, values: Any) -> Any:
        every = ir.VectorType(_INDEX, 2 * LANES)(list(range(2 * LANES)))
        both, result = builder.shuffle_vector(*values[:2], every), values[0]
        for lane in range(LANES):
            number = builder.extract_element(both, builder.extract_value(values[2], lane))
            result = builder.insert_element(result, number, _INDEX(lane))
        return result

    return first(first, first, places), lower


# Of a contiguous row, from this index on.
load: Callable[[Floats, int], Lanes] = _extending.intrinsic(_load)
store: Callable[[Floats, int, Lanes], None] = _extending.intrinsic(_store)
# Lanes, or one number in every lane, in this precision.
single: Callable[[Operand], Lanes] = _converter("single", _types.float32)
double: Callable[[Operand], Lanes] = _converter("double", _types.float64)
larger: Callable[[Operand, Operand], Lanes] = _chooser("larger", ">")
smaller: Callable[[Operand, Operand], Lanes] = _chooser("smaller", "<")
rounded: Callable[[Lanes], Lanes] = _extending.intrinsic(_rounded)
total: Callable[[Lanes], float] = _extending.intrinsic(_total)
# From all the numbers of two, by their places. Constant places cost one shuffle.
picked: Callable[[Lanes, Lanes, tuple[int, ...]], Lanes] = _extending.intrinsic(_picked)
