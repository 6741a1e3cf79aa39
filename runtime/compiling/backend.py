"""LLVM's IR becomes object code for this CPU. No setting of Numba's has a say, and LLVM keeps nothing of it."""

from functools import cache
from typing import Any

from llvmlite import binding
from llvmlite.binding.ffi import ObjectRef

from latticewave.planner.errors import NoExecutableMemoryError
from latticewave.runtime import host

_RELOCATIONS = {"x86": "static", "ppc": "pic"}  # what LLVM's loader needs, by the start of the architecture's name


@cache
def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple())


def _new_machine(cpu: str = "", features: str = "") -> Any:
    relocations = _RELOCATIONS.get(_target().name[:3], "default")
    return _target().create_target_machine(cpu, features, opt=3, reloc=relocations, codemodel="jitdefault", jit=True)


@cache
def _machine() -> Any:
    """LLVM's description of this CPU, for code that is loaded into a running process."""
    flags = (("+" if present else "-") + name for name, present in sorted(host.listed_features().items()))
    return _new_machine(host.cpu()[0], ",".join(flags))


def new_loader() -> Any:
    """An engine of LLVM's that only loads objects. Closing it frees their code.

    It must be made from a module, which is taken away again: compiling even an empty one, like describing the CPU's
    features, takes several times as long as loading a kernel.
    """
    try:
        binding.check_jit_execution()  # or the first call of a kernel would end the process
    except OSError as error:
        raise NoExecutableMemoryError(
            error.errno,
            "latticewave runs generated machine code, and this process may not make memory executable;"
            " lift that restriction, such as systemd's MemoryDenyWriteExecute or a rule of SELinux",
        ) from None
    with binding.parse_assembly("") as module:
        engine = binding.create_mcjit_compiler(module, _new_machine())
        engine.remove_module(module)
    return engine


def _free(passes: Any) -> None:
    """In llvmlite 0.50, `close` finds a base class's empty method first, and keeps a megabyte for each module."""
    owner = next(base for base in type(passes).__mro__ if "_dispose" in vars(base) and base is not ObjectRef)
    vars(owner)["_dispose"](passes)
    passes.detach()


def _optimise(module: Any) -> None:
    options = binding.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    with binding.create_pass_builder(_machine(), options) as builder:
        passes = builder.getModulePassManager()
        passes.run(module, builder)
        _free(passes)


def object_code(assembly: str, name: str) -> bytes:
    """Optimise the module of the kernel `name`, and make a relocatable object of it."""
    machine = _machine()
    # Types and constants live as long as their context, so each module gets its own.
    with binding.create_context() as context, binding.parse_assembly(assembly, context) as module:
        module.triple, module.data_layout = binding.get_process_triple(), str(machine.target_data)
        module.verify()
        _optimise(module)
        # LLVM aborts the process on a symbol that it cannot resolve.
        foreign = [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]
        if foreign:
            raise RuntimeError(f"the kernel {name} is not self-contained: it calls {', '.join(foreign)}")
        return bytes(machine.emit_object(module))
