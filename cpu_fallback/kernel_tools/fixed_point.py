"""Products of whole numbers and fixed-point factors, without floats."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cpu_fallback.kernel_tools.compiling import Word, inline, int64


@intrinsic  # type: ignore[untyped-decorator]
def _wide_product(typing_context: Any, value: Any, factor: Any, shift: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, factor, shift = (builder.zext(argument, ir.IntType(128)) for argument in arguments)
        return builder.trunc(builder.lshr(builder.mul(value, factor), shift), ir.IntType(64))

    return types.int64(types.int64, types.int64, types.int64), generate


@inline
def scaled(value: Word, factor: Word, shift: Word) -> Word:
    """value * factor // 2**shift, for numbers from 0 up and a shift under 64. The product may need 128 bits."""
    return _wide_product(int64(value), int64(factor), int64(shift) & 63) if shift else int64(value * factor)
