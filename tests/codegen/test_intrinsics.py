"""What every codelet does to the kernel that calls it."""

import ctypes

from latticewave.runtime.compiling import native

STACK_POINTER = """
from llvmlite import binding, ir
from latticewave.codegen.intrinsics import codelet, kernel


def body(builder, unused):
    name = "llvm.stacksave.p0" if binding.llvm_version_info >= (18,) else "llvm.stacksave"
    save = builder.module.declare_intrinsic(name, fnty=ir.FunctionType(ir.IntType(8).as_pointer(), []))
    return builder.ptrtoint(builder.call(save, []), ir.IntType(64))


read = codelet(body)


@kernel
def stack_pointer(unused):
    return read(unused)
"""


def test_a_kernel_spills_to_whole_cache_lines_wherever_its_callers_stack_ends():
    library = native.Library(native.compile_source(STACK_POINTER, ["stack_pointer"], "stack"))
    address, found = library.addresses["stack_pointer"], set()
    for count in range(8, 16):  # surplus arguments go on the stack, and move it
        found.add(ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * count)(address)(*range(count)) % 64)
    assert found == {0}
