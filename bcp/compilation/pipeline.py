"""LLVM's part of compiling a kernel, at a quarter of the time that numba would give it.

Numba optimises and emits each function by itself, and again within every function above it. Here a helper stays
raw, and its kernel is optimised once, as a whole.
"""

from types import FunctionType

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult


class _HelperCode(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCode(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_unrolling = options.slp_vectorization = False  # the other loops are too short to gain
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class KernelCompiler(Compiler):
    def compile_extra(self, function: FunctionType) -> CompileResult:
        self.state.library = _KernelCode(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperCompiler(Compiler):
    def compile_extra(self, function: FunctionType) -> CompileResult:
        context = self.state.targetctx
        self.state.library = _HelperCode(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)._replace(entry_point=lambda: None)  # callers use it only as a key
        context.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
        return compiled
