"""Numba's compiler, less the work that kernels do not need, which is about half of it.

Numba treats each function as a program of its own: it resolves every operator afresh, optimises the function, and makes
machine code for it, and then does the last two again in each caller. Here an operator is resolved once for each set
of types, and a function that only kernels call is only tidied until it is optimised as a part of one.

All of this rests on Numba's private interfaces, and on there being no reference counts (`compiling.OPTIONS`).
"""

import gc
import operator
from functools import cache, partial
from typing import Any

from llvmlite import binding as llvm
from numba._dynfunc import make_function
from numba.core import codegen, compiler, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import register_pass
from numba.core.runtime import rtsys

from movetrail.smc.lowering import Arguments, Lower

_NOT_NEEDED = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,  # Kernels have no inner functions or comprehensions,
    typed_passes.NopythonRewrites,  # no expressions on whole arrays,
    typed_passes.IRLegalization,  # and no variables to release.
)


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = state.targetctx.typing_context = _remembering(state.typingctx)
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
            if step not in _NOT_NEEDED
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, func: Any) -> Any:
        # Compiling makes millions of objects that live until it ends, and the collector would go over them many times.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()


class _Typing:
    """A typing context that remembers the signature of each call."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._known: dict[Any, tuple[Any, Any]] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if isinstance(function, types.Dispatcher):  # It would be compiled anew for each constant that it is given.
            args = tuple(map(types.unliteral, args))
        if kws:
            return self._context.resolve_function_type(function, args, kws)
        # Numba notes only the latest implementation of a call, which may by now be a user's, made with fastmath.
        noted = getattr(function, "_impl_keys", None)
        if (key := (function, *args)) not in self._known:
            signature = self._context.resolve_function_type(function, args, kws)
            self._known[key] = signature, noted[signature.args] if noted else None
        signature, implementation = self._known[key]
        if noted:
            noted[signature.args] = implementation
        return signature

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        return self.resolve_function_type(self.resolve_value_type(operator.setitem), (target, index, value), {})

    def resolve_static_getitem(self, value: Any, index: Any) -> Any:
        return None if isinstance(value, types.Array) else self._context.resolve_static_getitem(value, index)


_remembering = cache(_Typing)


class _Whole(codegen.JITCodeLibrary):
    """The code of a kernel. It is optimised once, when all that it calls has been linked in."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if module.name == "wrapper" and not function.is_declaration:  # It only makes calls to Python.
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up, so that less is copied into each caller."""
        module.data_layout = self._codegen._data_layout
        if module.name != "wrapper":
            passes = llvm.create_new_module_pass_manager()
            if hasattr(passes, "add_sroa_pass"):  # From llvmlite 0.45 on.
                passes.add_sroa_pass()
            passes.add_simplify_cfg_pass()
            passes.add_instruction_combine_pass()
            passes.run(module, self._pass_builder())

    def _optimize_final_module(self) -> None:
        """Leave out Numba's first round, which is there to prune reference counts."""
        builder = self._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)

    def _pass_builder(self) -> Any:
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization, options.slp_vectorization = True, False  # As Numba has them.
        return llvm.create_pass_builder(self._codegen._tm, options)

    def add_linking_library(self, library: Any) -> None:
        if library is not rtsys.library:  # The reference counter, which would be copied for every function.
            super().add_linking_library(library)


class _Part(_Whole):
    """The code of a function that only kernels call. It gets no full optimisation, and no machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _no_executable(library: Any, description: Any, environment: Any) -> Any:
    """Return the object by which Numba knows a compiled function, with no address, as for any that has no wrapper."""
    return make_function(description.lookup_module(), description.qualname, "", 0, environment, (library,))


@register_pass(mutates_CFG=False, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "kernel_lowering"
    lowering_class = Lower

    def run_pass(self, state: Any) -> Any:
        context, is_part = state.targetctx, state.flags.no_cpython_wrapper and state.flags.no_cfunc_wrapper
        state.library = (_Part if is_part else _Whole)(context.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        if is_part:
            state.targetctx = context.subtarget(get_executable=_no_executable)
        else:
            state.targetctx = context.subtarget(get_python_api=partial(Arguments, context))
        return super().run_pass(state)
