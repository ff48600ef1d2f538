"""Turns the LLVM code that numba made for this machine into an object file for any other."""

import hashlib
import re
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from rtsep.errors import RtsepError
from rtsep.native.jit import CFunction
from rtsep.util.cache import cache_folder
from rtsep.util.files import replacing


def symbol_of(function: CFunction, processor: str) -> str:
    return f"kernel_{_digest(_portable_code(function))}_{processor.replace('-', '_')}"


def object_file(function: CFunction, triple: str, processor: str) -> bytes:
    """Defines `symbol_of(function, processor)`, and needs nothing but the C library."""
    symbol = symbol_of(function, processor)
    kept = cache_folder() / f"objects-llvm-{llvm.llvm_version_info[0]}" / f"{symbol}-{triple}.o"
    with suppress(OSError):
        return kept.read_bytes()
    code = _emit(_portable_code(function), symbol, triple, processor)
    with suppress(RtsepError), replacing(kept) as draft:
        draft.write_bytes(code)
    return code


@cache
def _portable_code(function: CFunction) -> str:
    """The function's code, entered at `@entry`.

    numba's own entry point reports errors to Python. Ours drops them, as an audio thread must.
    """
    module, entry_name, inner_name = function.llvm_code()
    result, *arguments = map(str, module.get_function(entry_name).global_value_type.elements)
    listed = ", ".join(f"{kind} %argument{index}" for index, kind in enumerate(arguments))
    # The shell sets the floating-point mode, so that this code suits every processor.
    code = re.sub(r"(?m)^.*@llvm\.x86\.sse\.(?:st|ld)mxcsr.*\n", "", str(module))
    if "<vscale" in code:
        raise RtsepError(
            "the engine was compiled for this processor's scalable vectors, which others lack. "
            "Set NUMBA_CPU_FEATURES=+neon, and export again."
        )
    return f"""{code}
define hidden {result} @entry({listed}) {{
  %result = alloca {result}
  %error = alloca ptr
  call i32 @"{inner_name}"(ptr %result, ptr %error, {listed})
  %value = load {result}, ptr %result
  ret {result} %value
}}
"""


def _emit(code: str, symbol: str, triple: str, processor: str) -> bytes:
    machine = _machine(triple, processor)
    module = llvm.parse_assembly(code)
    module.triple, module.data_layout = triple, str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if value.name == "entry":
            value.name = symbol
        elif not value.is_declaration:
            value.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    module.verify()
    return machine.emit_object(module)


def _machine(triple: str, processor: str) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=processor, opt=3, reloc="pic", codemodel="small"
    )


def _digest(code: str) -> str:
    return hashlib.sha256(code.encode()).hexdigest()[:16]
