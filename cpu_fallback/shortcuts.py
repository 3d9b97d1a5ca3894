"""Two shortcuts through numba's internals, which save time at start-up and change no result.

They are taken only on the numba versions that they were tested with. On others numba works as usual.
"""

import contextlib
from typing import Any

import numba

TESTED = (0, 61) <= tuple(numba.version_info.short) <= (0, 68)


def load_directly(dispatcher: Any) -> Any:
    """Load cached code without first importing all that compiling needs, which takes up to a second."""
    if TESTED:
        cache = dispatcher._cache

        def load(signature: Any, context: Any) -> Any:
            try:
                return cache._load_overload(signature, context)
            except Exception:  # a damaged file fails in many ways. With a fresh index, the kernel is compiled again.
                with contextlib.suppress(OSError):
                    cache.flush()
                return None

        def save(signature: Any, compiled: Any) -> None:
            with contextlib.suppress(OSError):  # a full disk is no reason to fail a solve
                cache._save_overload(signature, compiled)

        cache.load_overload, cache.save_overload = load, save
    return dispatcher


def helper_options() -> dict[str, Any]:
    """Options for a function that only kernels call. Its code is optimised and emitted as a part of theirs."""
    return {"pipeline_class": _HelperCompiler} if TESTED else {}


if TESTED:
    from llvmlite.binding import parse_assembly
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
        def _optimize_final_module(self) -> None:
            """The kernel that links it does that."""

        def _finalize_final_module(self) -> None:
            # numba stores a pointer in each function's environment variable, so those alone must exist.
            variables = [str(v) for v in self._final_module.global_variables if "NumbaEnv" in v.name]
            stub = parse_assembly("\n".join(variables))
            stub.data_layout = self._final_module.data_layout
            self._codegen._engine.add_module(stub)
            self._finalized = True

    class _HelperCompiler(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            return super().define_pipelines()
