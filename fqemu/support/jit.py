"""How fqemu compiles with numba: no allocation, no lock, cached on disk."""

import functools
import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from fqemu.support.cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels only fill arrays that Python owns, so reference counting (_nrt) would be pure cost.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_NOT_FROM_PYTHON = _OPTIONS | {"no_cpython_wrapper": True}
# An index of this type spares numba its test for a negative one.
unsigned = cast(Callable[[Any], int], np.uint64)
# numba compiles a function again for each width of integer, and cannot join some widths at all.
wide = cast(Callable[[Any], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _cached(function, _OPTIONS)


def array_kernel(function: Function) -> Function:
    """One that returns an array, as a user's control does. That takes reference counts."""
    return _cached(function, _OPTIONS | {"_nrt": True})


@functools.cache
def method_kernel(function: Callable[..., Any]) -> Any:
    """One that only compiled code calls, by its address."""
    return _cached(function, _NOT_FROM_PYTHON)


def _cached(function: Function, options: dict[str, Any]) -> Function:
    compiled = numba.njit(**options)(function)
    keep_on_disk(compiled)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A helper, which is compiled into each kernel that calls it. Python runs it as it stands."""
    options = _NOT_FROM_PYTHON | {"nopython": True, "forceinline": True}
    helper = _Helper(function, locals={}, targetoptions=options, pipeline_class=_HelperCompiler)
    return cast(Function, helper)


def address_of(compiled: Any, signature: Any) -> int:
    """Of a kernel's machine code."""
    if signature.args not in compiled.overloads:
        compiled.compile(signature)
    result = compiled.overloads[signature.args]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Asks for an entry that will be needed, so that the waits for several overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[ir.IntType(32)] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(ir.IntType(32), (0, 3, 1))])

    types: Any = numba.types
    return types.void(array, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def lowest_bit(_: Any, word: Any) -> Any:
    """The place of the lowest bit that is set. One must be."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    types: Any = numba.types
    return types.int64(types.int64), generate


class _Helper(CPUDispatcher):  # type: ignore[misc]
    """Compiled once, where numba would do so again for each constant and each width of integer."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.py_func(*arguments, **keywords)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        types: Any = numba.types
        kinds = map(types.unliteral, arguments)
        widened = (
            types.int64 if isinstance(k, types.Integer) and k.bitwidth < 64 else k for k in kinds
        )
        return super().get_call_template(tuple(widened), keywords)

    def compile(self, arguments: Any, returned: Any = None) -> None:
        """It has no machine code of its own, so any object can stand for its entry point."""
        if arguments not in self.overloads:
            result = self._compiler.compile(arguments, returned)._replace(entry_point=object())
            self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
            self.overloads[arguments] = result


class _HelperCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.flags.no_compile = True
        codegen = self.state.targetctx.codegen()
        self.state.library = _HelperLibrary(codegen, self.state.func_id.func_qualname)
        return super().define_pipelines()


class _HelperLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A helper is optimised within the kernel that it ends up in, and not at each step there."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CollectorPause(event.Listener):  # type: ignore[misc]
    """Python's search for garbage would slow compiling, which makes many objects."""

    def __init__(self) -> None:
        self._was_on: list[bool] = []  # a kernel may need another

    def on_start(self, started: Any) -> None:
        self._was_on.append(gc.isenabled())
        if started.data["dispatcher"].__module__.startswith("fqemu."):
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if self._was_on.pop():
            gc.enable()


event.register("numba:compile", _CollectorPause())
