"""Turn a finished module into machine code for this processor."""

from __future__ import annotations

import ctypes
import os
import threading
from typing import Any

import llvmlite.binding as llvm

from syconia.native.code import Code
from syconia.native.symbols import provide_symbols

_C_TYPES: dict[str, Any] = {"double": ctypes.c_double, "i64": ctypes.c_int64, "ptr": ctypes.c_void_p, "void": None}
_compiling = threading.Lock()  # LLVM's context is shared


class Compiled:
    """The module's "main", as a function that releases the GIL."""

    def __init__(self, code: Code) -> None:
        cpu = os.environ.get("SYCONIA_CPU")  # such as "haswell", to measure without AVX-512
        self.source = str(code.module)
        with _compiling:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            provide_symbols()
            machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
                cpu=cpu or llvm.get_host_cpu_name(), features="" if cpu else host_features(), opt=2, jit=True
            )
            module = llvm.parse_assembly(self.source)
            module.verify()
            # The code is vectorised already, so a few cheap passes do as well as the full pipeline.
            builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1))
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.run(module, builder)
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()
            address = self._engine.get_function_address("main")
        signature = code.module.globals["main"].ftype
        kinds = [_C_TYPES[str(kind)] for kind in (signature.return_type, *signature.args)]
        self.main = ctypes.CFUNCTYPE(*kinds)(address)


def host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on every system, and the CPU's name then implies them
        return ""
