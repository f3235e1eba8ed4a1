"""Turning a typed kernel into LLVM's language, in fewer instructions than Numba would write.

Numba copies a whole array header, or a whole named tuple of arrays, to the stack and back wherever one is used, and
leaves LLVM to take the copies out again. Writing them, reading them and taking them out was most of the time that a
first run took. What is left after LLVM's work is the same either way.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from numba.core import analysis, cgutils, ir, lowering, pythonapi, types


def address(context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any], *, wrap: bool = False) -> Any:
    """Return a pointer to array[index] in C order, given both. Only with `wrap` may an index count from the end."""
    (array, index), several = values, isinstance(kinds[1], types.BaseTuple)
    field = context.data_model_manager[kinds[0]].get_field_position
    flat = None
    for axis, kind in enumerate(_parts(kinds[1])):
        at = context.cast(builder, builder.extract_value(index, axis) if several else index, kind, types.intp)
        size = builder.extract_value(array, [field("shape"), axis])
        if wrap and kind.signed:
            at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, size), at)
        flat = at if flat is None else builder.add(builder.mul(flat, size), at)
    return builder.gep(builder.extract_value(array, field("data")), [flat])


def _parts(kind: Any) -> list[Any]:
    """Return the types in a tuple, or a type alone."""
    parts: Any = kind if isinstance(kind, types.BaseTuple) else [kind]
    return list(parts)


class Lower(lowering.Lower):
    """Numba's lowering, with short cuts for variables, operators and single elements of arrays."""

    def _find_singly_assigned_variable(self) -> None:
        """Keep off the stack every variable that is assigned once, before all its uses. Numba looks within blocks."""
        blocks = self.func_ir.blocks
        made = [(one.target.name, label) for label, block in blocks.items() for one in block.find_insts(ir.Assign)]
        counts = Counter(name for name, _ in made)
        home = {name: label for name, label in made if counts[name] == 1}
        dominators = analysis.compute_cfg_from_blocks(blocks).dominators()
        for label, names in analysis.compute_use_defs(blocks).usemap.items():
            for name in names & home.keys():
                # Blocks are lowered in the order of their labels.
                if home[name] >= label or home[name] not in dominators.get(label, ()):
                    del home[name]
        self._singly_assigned_vars = home.keys() - analysis.must_use_alloca(blocks)
        self._blk_local_varmap: dict[str, Any] = {}

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """Ask the typing context, which remembers its answers, where Numba would ask the operator."""
        if expr.static_rhs is not ir.UNDEFINED:  # A constant power, which Numba unrolls.
            return super().lower_binop(resty, expr, op)
        typing, signature = self.context.typing_context, self.fndesc.calltypes[expr]
        function = typing.resolve_value_type(op)
        emit = self.context.get_function(function, typing.resolve_function_type(function, signature.args, {}))
        result = emit(self.builder, list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args)))
        return self.context.cast(self.builder, result, signature.return_type, resty)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        index = expr.index if expr.op == "getitem" else expr.index_var if expr.op == "static_getitem" else None
        if index is None or (place := self._element(expr.value, index)) is None:
            return super().lower_expr(resty, expr)
        return self.context.cast(self.builder, self.builder.load(place), self.typeof(expr.value.name).dtype, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        if (place := self._element(target, index)) is None:
            return super().lower_setitem(target, index, value, signature)
        return self.builder.store(self._cast_var(value, self.typeof(target.name).dtype), place)

    def _element(self, array: Any, index: Any) -> Any:
        """Return a pointer to array[index] if that is one number of a C-ordered array, and otherwise None."""
        kind, where = kinds = self.typeof(array.name), self.typeof(index.name)
        parts = _parts(where)
        plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned
        if not (plain and isinstance(kind.dtype, types.Number)) or self.context.enable_boundscheck:
            return None
        if len(parts) != kind.ndim or not parts or not all(isinstance(part, types.Integer) for part in parts):
            return None
        values = self.loadvar(array.name), self.loadvar(index.name)
        return address(self.context, self.builder, kinds, values, wrap=True)


class Arguments(pythonapi.PythonAPI):
    """Reads a kernel's arguments from Python. Tuples of arrays are written straight into their place.

    The dispatcher has matched their types already, so lengths and item sizes need no second look.
    """

    def to_native_value(self, kind: Any, source: Any) -> Any:
        if not isinstance(kind, types.BaseTuple | types.Array):
            return super().to_native_value(kind, source)
        place = cgutils.alloca_once(self.builder, self.context.get_value_type(kind))
        failed = self._fill(place, kind, source)
        return pythonapi.NativeValue(self.builder.load(place), is_error=failed)

    def _fill(self, place: Any, kind: Any, source: Any) -> Any:
        """Write a Python object to `place`, and return whether that failed."""
        builder = self.builder
        if isinstance(kind, types.Array):
            return cgutils.is_not_null(builder, self.numba_array_adaptor(source, builder.bitcast(place, self.voidptr)))
        if not isinstance(kind, types.BaseTuple):
            native = super().to_native_value(kind, source)
            builder.store(native.value, place)
            return native.is_error
        failed = cgutils.false_bit
        for n, part in enumerate(_parts(kind)):
            field = cgutils.gep_inbounds(builder, place, 0, n)
            failed = builder.or_(failed, self._fill(field, part, self.tuple_getitem(source, n)))
        return failed
