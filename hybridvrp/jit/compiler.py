"""Compiles a unit to object code that runs on any CPU of this architecture.

numba would optimise each kernel, and then again within each of its callers. Here it only translates them, with the few
passes that kernels need, and LLVM optimises a whole unit once. This uses numba's internals, so its version is bound.
"""

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import codegen, compiler, cpu, registry, typed_passes, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager

from hybridvrp.jit.linking import Symbol
from hybridvrp.jit.loader import target_machine
from hybridvrp.jit.numba_types import declare_unit, signature_of

_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _Translation(codegen.JITCodeLibrary):
    """The code of one kernel, as it was translated."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _Context(cpu.CPUContext):
    def post_lowering(self, module: Any, library: Any) -> None:
        """Kernels allocate nothing, so they need none of numba's run time."""

    def get_executable(self, library: Any, description: Any, environment: Any) -> Any:
        if not isinstance(library, _Translation):
            return super().get_executable(library, description, environment)
        library.finalize()
        return library.__sizeof__  # It is never called, but must be a built-in function and the kernel's own.


class _Target(registry.CPUTarget):
    typing_context = registry.cpu_target.typing_context

    @cached_property
    def target_context(self) -> Any:
        context = copy.copy(registry.cpu_target.target_context)
        context.__class__ = _Context
        return context


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        self.state.library = _Translation(self.state.targetctx.codegen(), "kernel")
        passes = PassManager("kernel")
        for step in _PASSES:
            passes.add_pass(step)
        passes.finalize()
        return [passes]


class _Kernel(registry.CPUDispatcher):
    targetdescr = _Target("cpu")

    def __init__(self, function: Callable[..., Any], inline: bool = False) -> None:
        super().__init__(function, {}, _OPTIONS | {"forceinline": inline}, _Pipeline)

    def get_call_template(self, args: Any, keywords: Any) -> Any:
        """numba would translate it again for each literal that a caller passes."""
        return super().get_call_template(tuple(map(types.unliteral, args)), keywords)


def _declare_all(kernels: Mapping[Any, bool], units: Iterable[Symbol]) -> None:
    for function, inline in kernels.items():
        if not hasattr(function, "_numba_type_"):
            kernel = _Kernel(function, inline)
            vars(function).update(_kernel=kernel, _numba_type_=kernel._type)
    for unit in units:
        if not hasattr(unit, "_numba_type_"):
            declare_unit(unit)


def _with_callees(library: Any, found: dict[int, Any]) -> dict[int, Any]:
    if id(library) not in found:
        found[id(library)] = library
        for callee in library._linking_libraries if isinstance(library, _Translation) else ():
            _with_callees(callee, found)
    return found


@global_compiler_lock
def compile_unit(unit: Symbol, kernels: Mapping[Any, bool], units: Iterable[Symbol]) -> bytes:
    """It may call these units and kernels. A kernel is copied into its callers if its entry is true."""
    _declare_all(kernels, units)
    kernel, machine, module = _Kernel(unit.function), target_machine(), llvm.parse_assembly("")
    kernel.compile(signature_of(unit))
    (result,) = kernel.overloads.values()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for library in _with_callees(result.library, {}).values():
        module.link_in(library._get_module_for_linking(), preserve=True)
    for value in (*module.functions, *module.global_variables):
        if value.name == result.fndesc.mangled_name:
            value.name = unit.name
        elif not value.is_declaration:
            value.linkage = llvm.Linkage.internal
    tuning = llvm.PipelineTuningOptions(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = tuning.loop_interleaving = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)
