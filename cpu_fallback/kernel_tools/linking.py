"""Helpers are linked into the kernels that call them, and not optimised and emitted on their own as well.

That shortens the first solve (docs/benchmarks.md). It is a compiler pipeline that only our helpers are given, so
other numba code never meets it. It rests on numba's internals, and is left out on versions that were not tested.
"""

from typing import Any

import numba

TESTED = (0, 61) <= tuple(numba.version_info.short) <= (0, 68)


def helper_options() -> dict[str, Any]:
    """Options for a function that only kernels call. Its code is optimised and emitted as a part of theirs."""
    try:
        return {"pipeline_class": _link_only_compiler()} if TESTED else {}
    except (ImportError, AttributeError):
        return {}


def _link_only_compiler() -> Any:
    from llvmlite.binding import parse_assembly
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    for method in ("_optimize_final_module", "_finalize_final_module"):
        getattr(JITCodeLibrary, method)

    class LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
        def _optimize_final_module(self) -> None:
            """The kernel that links it does that."""

        def _finalize_final_module(self) -> None:
            # numba stores a pointer in each function's environment variable, so those alone must exist.
            variables = [str(v) for v in self._final_module.global_variables if "NumbaEnv" in v.name]
            stub = parse_assembly("\n".join(variables))
            stub.data_layout = self._final_module.data_layout
            self._codegen._engine.add_module(stub)
            self._finalized = True

    class HelperCompiler(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            self.state.library = LinkOnlyLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            return super().define_pipelines()

    return HelperCompiler
