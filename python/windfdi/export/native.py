"""A State and its compiled step as shared libraries that need only the C library."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from windfdi.compiled import State
from windfdi.compiled.signature import ENTRY, ERROR, kinds_of
from windfdi.compiled.state import packed
from windfdi.compilers.embedded.archive import PLUMBING
from windfdi.compilers.embedded.binaries import compile_binaries
from windfdi.errors import BuildError
from windfdi.io.scratch import Scratch
from windfdi.turbine.signals import RATE

_TRIPLES = {
    "x86_64-linux-gnu.2.17": "x86_64-unknown-linux-gnu",
    "x86_64-macos.11.0": "x86_64-apple-macosx11.0.0",
    "aarch64-macos.11.0": "arm64-apple-macosx11.0.0",
    "x86_64-windows-gnu": "x86_64-w64-windows-gnu",
}
"""LLVM's name for each of Zig's targets."""
_X86 = "x86-64-v2"
"""Every x86 processor since 2011. The plain x86-64 would call the library for each `floor`."""
_IN_C = {
    f"numba_{name}{single}": f"{name.replace('gamma', 'tgamma')}{single}"
    for name in ("frexp", "ldexp", "nextafter", "gamma")
    for single in ("", "f")
}
"""Numba's own functions that the C library has too."""


class Kernel(NamedTuple):
    """A State, and the function that takes it and then addresses or counts."""

    state: State
    function: Callable[..., Any]

    @property
    def first_state(self) -> bytes:
        return packed(self.state).record.tobytes()

    def header(self, definitions: Mapping[str, object]) -> bytes:
        """kernel.h."""
        count = len(kinds_of(self.function, [self.state])) - 1
        macros = {"STATE_BYTES": len(self.first_state), "RATE": RATE, **definitions}
        lines = [f"#define {name} {value}" for name, value in macros.items()]
        return "\n".join([*lines, f"int {ENTRY}(void *{', void *' * count});\n"]).encode()


def libraries(kernel: Kernel, source: str, header: bytes, name: str, platforms: Sequence[str]) -> dict[str, bytes]:
    """One of this folder's C files, linked with the kernel for this machine and `platforms`; by the path in an FMU."""
    from windfdi.compiled.lowering import llvm_module

    module, here = llvm_module(kernel.function, kinds_of(kernel.function, [kernel.state])), Path(__file__).parent
    with Scratch() as folder:
        for file in (here / source, here / "kernel.c", PLUMBING):
            (folder / file.name).write_bytes(file.read_bytes())
        (folder / "kernel.h").write_bytes(header)
        (folder / "state.bin").write_bytes(kernel.first_state)

        def objects(target: str | None) -> list[str]:
            triple = _TRIPLES[target] if target else llvm.get_process_triple().replace("-msvc", "-gnu")
            (folder / "step.o").write_bytes(_object_file(module.clone(), triple, type(kernel.state).__name__))
            return ["step.o"]

        return compile_binaries(folder / source, name, platforms, objects)


def _object_file(module: Any, triple: str, owner: str) -> bytes:
    from windfdi.compiled.lowering import optimise

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    processor = _X86 if triple.startswith("x86_64") else "generic"
    machine = llvm.Target.from_triple(triple).create_target_machine(processor, opt=3, reloc="pic", codemodel="small")
    module.get_function(ENTRY).visibility = "hidden"  # or the second FMU in a process could call the first one's
    module.get_global_variable(ERROR).linkage = "internal"
    for function in module.functions:
        if function.name in _IN_C:
            function.name = _IN_C[function.name]
    if any(variable.name.startswith("numba.dynamic.globals") for variable in module.global_variables):
        raise BuildError(
            f"{owner} reads a large global array by its address in this process. Make it a field, or use --python."
        )
    if foreign := [name for name in optimise(module, machine) if name.startswith(("numba", "Py", "_Py", "NRT"))]:
        raise BuildError(f"{owner} calls {foreign[0]}, which only Numba has. Do without it, or use --python.")
    return bytes(machine.emit_object(module))
