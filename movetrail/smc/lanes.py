"""Short vectors as Numba values, so that a kernel moves eight particles with each instruction.

Numba's own vectoriser gives up on loops as short as a particle count. These are plain LLVM vectors, which LLVM
maps to whatever the processor has. Arithmetic, comparisons and bit operations work as on NumPy arrays, and a
scalar beside a vector takes the vector's type. Nothing here checks bounds, and no index may be negative.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from movetrail.smc.lowering import address

WIDTH = 8
"""Lanes in a vector of 64-bit numbers. Particle arrays are padded to a multiple of it."""

Lanes: TypeAlias = Any
_INT32 = ir.IntType(32)

# Numba annotates an intrinsic with the signature of its definition, which has one argument more than its calls.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class LanesType(types.Type):
    def __init__(self, dtype: Any, count: int = WIDTH) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Lanes({dtype} x {count})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def padded(count: int) -> int:
    """Round a number of particles up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


def _widest(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def _spread(context: Any, builder: Any, value: Any, kind: Any, target: LanesType) -> Any:
    if isinstance(kind, LanesType):
        return value
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, target.dtype), _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, target.count), None))


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    return [_spread(context, builder, value, kind, _widest(*kinds)) for value, kind in zip(values, kinds, strict=True)]


def _llvm(builder: Any, name: str, kind: LanesType, values: list[Any]) -> Any:
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    name = f"llvm.{name}.v{kind.count}f{kind.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _define(symbol: Any, emit: Callable[[Any, Any, Any, Any], Any], *, compares: bool = False) -> None:
    @type_callable(symbol)
    def _typing(context: Any) -> Any:
        def result(left, right):  # type: ignore[no-untyped-def]  # Numba copies this signature as text
            kind = _widest(left, right)
            if kind is None or not all(one == kind or isinstance(one, types.Number) for one in (left, right)):
                return None
            return LanesType(types.boolean, kind.count) if compares else kind

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, _widest(*signature.args).dtype, *_operands(context, builder, signature.args, values))

    for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(symbol, *pair)(lower)


def _arithmetic(on_floats: str, on_integers: str) -> Callable[[Any, Any, Any, Any], Any]:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return getattr(builder, on_floats)(left, right, flags=("contract",))
        return getattr(builder, on_integers)(left, right)

    return emit


def _comparison(sign: str) -> Callable[[Any, Any, Any, Any], Any]:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, left, right)
        return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(sign, left, right)

    return emit


for _name, _on_floats, _on_integers in (
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", ""),
    ("and_", "", "and_"),
    ("or_", "", "or_"),
    ("xor", "", "xor"),
    ("lshift", "", "shl"),
    ("rshift", "", "lshr"),
):
    _define(getattr(operator, _name), _arithmetic(_on_floats, _on_integers))
    _define(getattr(operator, "i" + _name.rstrip("_")), _arithmetic(_on_floats, _on_integers))
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")):
    _define(getattr(operator, _name), _comparison(_sign), compares=True)


def _pointer(context: Any, builder: Any, kinds: Any, values: Any, vector: Any) -> Any:
    if isinstance(kinds[0], types.CPointer):
        return builder.bitcast(builder.gep(values[0], [values[1]]), vector.as_pointer())
    return builder.bitcast(address(context, builder, kinds[:2], values[:2]), vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return the WIDTH numbers of a C-ordered array, or behind a pointer, that start at `index`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_pointer(context, builder, signature.args, values, vector), align=1)

    return LanesType(array.dtype)(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write a vector into a C-ordered array, from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, signature.args, values, values[2].type), align=1)

    return (types.void(array, index, lanes), emit) if lanes.dtype == array.dtype else None


@intrinsic
def gather(typing: Any, array: Any, indices: Any) -> Any:
    """Return the numbers at a vector of flat positions in a C-ordered array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        found = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        for lane in map(_INT32, range(indices.count)):
            place = builder.gep(data, [builder.extract_element(values[1], lane)])
            found = builder.insert_element(found, builder.load(place), lane)
        return found

    return LanesType(array.dtype, indices.count)(array, indices), emit


@intrinsic
def full(typing: Any, value: Any) -> Any:
    """Return WIDTH copies of a number."""
    kind = LanesType(types.unliteral(value))
    return kind(value), lambda context, builder, signature, values: _spread(context, builder, values[0], value, kind)


@intrinsic
def positions(typing: Any) -> Any:
    """Return the integers 0 to WIDTH - 1."""
    kind = LanesType(types.int64)
    return kind(), lambda context, *_: ir.Constant(context.get_value_type(kind), list(range(WIDTH)))


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose lane by lane. One of the two choices may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_operands(context, builder, signature.args[1:], values[1:]))

    return _widest(chosen, otherwise)(mask, chosen, otherwise), emit


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """Return a mask as an integer, with lane 0 in the lowest bit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def trailing_zeros(typing: Any, value: Any) -> Any:
    """Return the position of the lowest set bit of an integer that is not 0."""
    return value(value), lambda context, builder, _, values: builder.cttz(values[0], cgutils.true_bit)


@intrinsic
def convert(typing: Any, lanes: Any, dtype: Any) -> Any:
    """Convert to another NumPy type. Floats are cut towards zero."""
    source, target = lanes.dtype, dtype.instance_type
    if isinstance(source, types.Float):
        name = "fptosi" if not isinstance(target, types.Float) else "fpext" if target > source else "fptrunc"
    elif isinstance(target, types.Float):
        name = "sitofp" if source.signed else "uitofp"
    else:
        name = "trunc" if target.bitwidth < source.bitwidth else "sext" if source.signed else "zext"
    kind = LanesType(target, lanes.count)
    return kind(lanes, dtype), lambda context, builder, _, values: getattr(builder, name)(
        values[0], context.get_value_type(kind)
    )


@intrinsic
def view(typing: Any, lanes: Any, dtype: Any) -> Any:
    """Read the same bits as another NumPy type."""
    kind = LanesType(dtype.instance_type, lanes.count * lanes.dtype.bitwidth // dtype.instance_type.bitwidth)
    return kind(lanes, dtype), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(kind)
    )


@intrinsic
def running_total(typing: Any, lanes: Any) -> Any:
    """Return in each lane the sum of the lanes up to it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, shift = values[0], 1
        while shift < lanes.count:
            earlier = [lane - shift if lane >= shift else lanes.count for lane in range(lanes.count)]
            order = ir.Constant(ir.VectorType(_INT32, lanes.count), earlier)
            value = builder.fadd(value, builder.shuffle_vector(value, ir.Constant(value.type, None), order))
            shift *= 2
        return value

    return lanes(lanes), emit


def _elementwise(name: str) -> Any:
    def typer(typing: Any, lanes: Any) -> Any:
        return lanes(lanes), lambda context, builder, _, values: _llvm(builder, name, lanes, list(values))

    typer.__name__ = name
    return intrinsic(typer)


def _reduction(name: str, combine: Callable[[Any, Any, Any], Any]) -> Any:
    def typer(typing: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value, half = values[0], lanes.count // 2
            while half:
                halves = [ir.Constant(ir.VectorType(_INT32, half), list(range(at, at + half))) for at in (0, half)]
                value = combine(builder, *(builder.shuffle_vector(value, value, part) for part in halves))
                half //= 2
            return builder.extract_element(value, _INT32(0))

        return lanes.dtype(lanes), emit

    typer.__name__ = name
    return intrinsic(typer)


sqrt = _elementwise("sqrt")
floor = _elementwise("floor")
ceil = _elementwise("ceil")
absolute = _elementwise("fabs")
total = _reduction("total", lambda builder, a, b: builder.fadd(a, b))
largest = _reduction("largest", lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
