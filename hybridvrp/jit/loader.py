"""Brings object code into this process. It takes LLVM, but not numba, whose import costs a second."""

from functools import cache
from typing import Any

import llvmlite.binding as llvm


def target_machine() -> Any:
    """With no features beyond those of the architecture, so that a cache works on any of its CPUs."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu="generic", opt=2, reloc=relocation, codemodel="jitdefault", jit=True)


@cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def load(code: bytes, name: str, symbols: dict[str, int]) -> int:
    """The address of the named function. `symbols` are the addresses of what the code refers to."""
    for symbol, address in symbols.items():
        llvm.add_symbol(symbol, address)
    _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
    _engine().finalize_object()
    return _engine().get_function_address(name)
