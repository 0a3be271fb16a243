"""Compile a kernel and all its steps as one unit.

Left to itself, numba optimizes every function together with a copy of all that it calls, and emits
machine code for it. A step that lies five calls deep is then optimized six times. Here a step is
only translated, and LLVM runs once, on the kernel with all its steps linked in.
"""

import gc
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler, ir, ir_utils, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from vrpi.kernels.internals.background import compile_in_background, end_if_abandoned

# Reference counting on every array of a named tuple, at every call, would cost more than the
# search itself. Without it (`_nrt=False`) a kernel cannot allocate.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}

# These passes serve closures, `with` blocks, literal types and expressions on whole arrays. Kernels
# use none of those.
UNUSED_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
)


def compiled_kernel(function: Callable[..., Any]) -> Any:
    """Return a function that compiles itself for its arguments' types when Python calls it."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=_Compiler, **OPTIONS)(
        function
    )
    if not numba.config.DISABLE_JIT:
        compiled.compile = partial(compile_in_background, compiled.compile)
    return compiled


def register_step(function: Callable[..., Any], always_inline: bool) -> None:
    """Teach numba to call `function` from a kernel or from another step."""

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            if keywords or len(arguments) != function.__code__.co_argcount:
                raise numba.TypingError("A step takes all its arguments, and by position.")
            return _translated(function, tuple(map(_widened, arguments)), always_inline).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        step = _translated(function, signature.args, always_inline)
        context.add_linking_libs([step.library])
        return context.call_internal(builder, step.fndesc, signature, arguments)

    infer_global(function, types.Function(Typing))


def _widened(kind: Any) -> Any:
    """Return one type for all integer widths and constants, so that a step is translated once."""
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


@cache
def _translated(function: Callable[..., Any], arguments: Any, always_inline: bool) -> Any:
    """Translate a step to LLVM's language, for these types of arguments."""
    flags = _Flags()
    cpu_target.options.parse_as_flags(
        flags, OPTIONS | {"nopython": True, "forceinline": always_inline}
    )
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    context = cpu_target.target_context
    library = _StepLibrary(context.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, arguments, None, flags, {}, library, _Compiler
    )


class _Flags(compiler.Flags):
    """numba compares a step's flags at every call in it. This reads them several times as fast."""

    def values(self) -> dict[str, Any]:
        return _DEFAULT_FLAGS | self._values


_DEFAULT_FLAGS = compiler.Flags().values()


class _Compiler(compiler.CompilerBase):
    """numba's passes, less the unused ones, and with one that drops the code for absent parts."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        end_if_abandoned()
        # Compiling makes millions of objects that all stay alive, so collecting is in vain.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _TYPING
        if state.library is None:  # a step brings its own
            state.library = _KernelLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        passes.passes = [each for each in passes.passes if each[0] not in UNUSED_PASSES]
        passes.add_pass_after(_DropAbsentParts, untyped_passes.IRProcessing)
        passes.finalize()
        return [passes]


class _RememberedTyping:
    """numba's typing, which here works out a call such as `array[index]` once for its types."""

    def __init__(self) -> None:
        self.signatures: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        call = function, tuple(arguments), tuple(dict(keywords).items())
        if call not in self.signatures:
            resolve = cpu_target.typing_context.resolve_function_type
            self.signatures[call] = resolve(function, arguments, keywords)
        return self.signatures[call]


_TYPING = _RememberedTyping()


@register_pass(mutates_CFG=True, analysis_only=False)
class _DropAbsentParts(FunctionPass):
    """Remove the code behind `if state.field:`, where that field of an argument is `None`.

    numba does this only for an argument that is itself `None`.
    """

    _name = "vrpi_drop_absent_parts"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        code, changed = state.func_ir, False
        for block in code.blocks.values():
            branch = block.terminator
            if not isinstance(branch, ir.Branch):
                continue
            condition = code.get_definition(branch.cond)  # an `if` calls `bool`; a loop does not
            if condition.op == "call" and _type_of_field(state, condition.args[0]) is types.none:
                block.body[-1] = ir.Jump(branch.falsebr, branch.loc)
                # numba would inline that call, and then take long to tidy up the whole function.
                block.body.remove(block.find_variable_assignment(branch.cond.name))
                changed = True
        if changed:
            for label in ir_utils.compute_cfg_from_blocks(code.blocks).dead_nodes():
                del code.blocks[label]
            code._definitions = ir_utils.build_definitions(code.blocks)
        return changed


def _type_of_field(state: Any, variable: Any) -> Any:
    """Return the type of an argument or of one of its fields; for any other variable, `None`."""
    source = ir_utils.guard(ir_utils.get_definition, state.func_ir, variable)
    if isinstance(source, ir.Arg):
        return state.args[source.index]
    if isinstance(source, ir.Expr) and source.op == "getattr":
        owner = _type_of_field(state, source.value)
        if owner is not None:
            return state.typingctx.resolve_getattr(owner, source.attr)
    return None


class _Library(codegen.JITCodeLibrary):
    """Code that numba does not optimize function by function, as it arrives."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _StepLibrary(_Library):
    """A step's code as it was translated: not optimized, linked or emitted."""

    def finalize(self) -> None:
        self._finalized = True


class _KernelLibrary(_Library):
    """A kernel's code, with one copy of each step that it reaches."""

    def finalize(self) -> None:
        end_if_abandoned()  # the last chance, since nothing can stop LLVM
        reached = list(_libraries_below(self, set()))
        self._steps = [each for each in reached if isinstance(each, _StepLibrary)]
        self._linking_libraries = [each for each in reached if each not in self._steps]
        for step in self._steps:
            self._final_module.link_in(step._final_module, preserve=True)
        super().finalize()

    def _optimize_final_module(self) -> None:
        # LLVM may change or drop a function only if it knows that nobody else calls it.
        for step in self._steps:
            for function in step.get_defined_functions():
                self._final_module.get_function(function.name).linkage = binding.Linkage.internal
        # One round is enough. numba's first round is for reference counts, which kernels lack.
        tuning = binding.create_pipeline_tuning_options(speed_level=3)
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


def _libraries_below(library: Any, seen: set[Any]) -> Iterator[Any]:
    for called in library._linking_libraries:
        if called not in seen:
            seen.add(called)
            yield called
            if isinstance(called, _StepLibrary):
                yield from _libraries_below(called, seen)
