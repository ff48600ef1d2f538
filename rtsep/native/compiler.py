"""numba's compiler, made quicker for code that is built from many small helpers.

numba optimises each function and makes machine code of it, and does both again in every caller. For
a helper that Python never calls, all of that is wasted. Here only the outermost function gets them.
"""

import gc
import inspect
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes, MakeFunctionToJitFunction


class _EntryLibrary(codegen.JITCodeLibrary):
    """The code of a function that is called from outside. It has no reference counts to prune."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self.codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, self.codegen._pass_builder())
        builder = self.codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


class _HelperLibrary(_EntryLibrary):
    """Keeps a helper's code until a caller links it."""

    _final_module: Any
    _shared_module: Any

    def finalize(self) -> None:
        self._code = self._final_module
        # Until all is linked, the linker must keep functions that nothing yet calls.
        for function in self._code.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "weak_odr"
        # numba sets a variable in each function's module, so that alone goes to the JIT.
        names = [each.name for each in self._code.global_variables if "NumbaEnv" in each.name]
        self._final_module = llvm.parse_assembly(
            "\n".join(f'@"{name}" = common global ptr null' for name in names)
        )
        self._finalize_final_module()

    def _get_module_for_linking(self) -> Any:
        """With all that it calls, linked once and not level by level."""
        if self._shared_module is None:
            self._shared_module = module = self._code.clone()
            for callee in dict.fromkeys(self._callees()):
                is_helper = isinstance(callee, _HelperLibrary)
                code = callee._code if is_helper else callee._get_module_for_linking()
                module.link_in(code, preserve=True)
            for function in module.functions:
                if function.linkage == llvm.Linkage.weak_odr:
                    function.linkage = "linkonce_odr"
        return self._shared_module

    def _callees(self) -> Iterator[Any]:
        for callee in dict.fromkeys(self._linking_libraries):
            yield callee
            if isinstance(callee, _HelperLibrary):
                yield from callee._callees()


class EntryCompiler(compiler.Compiler):
    _library_class = _EntryLibrary

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        # These fuse expressions of arrays, which would allocate anyway, and inline closures.
        needless = {NopythonRewrites}
        if not any(map(inspect.iscode, self.state.func_id.code.co_consts)):
            needless |= {InlineClosureLikes, MakeFunctionToJitFunction}
        pipeline.passes = [each for each in pipeline.passes if each[0] not in needless]
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        library = self._library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library, was_collecting = library, gc.isenabled()
        gc.disable()  # Collections would walk numba's objects again and again, and free few.
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class HelperCompiler(EntryCompiler):
    _library_class = _HelperLibrary
