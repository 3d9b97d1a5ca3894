"""The types by which a named tuple declares its layout for both backends. `cuda/structs.py` writes it out as C++."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Records: TypeAlias = Any  # a structured array, whose rows have their fields as attributes inside a kernel
# An integer inside a kernel. Its width and sign are numba's business, and mypy cannot follow them.
Word: TypeAlias = Any
Numbers: TypeAlias = Annotated[Array, "i64"]
Nodes: TypeAlias = Annotated[Array, "u16"]
Number: TypeAlias = Annotated[int, "i64"]
Small: TypeAlias = Annotated[int, "u32"]
Switch: TypeAlias = Annotated[int, "u32"]  # 0 or 1


def record(name: str, *fields: str) -> np.dtype[np.void]:
    """The type of an array's rows."""
    return np.dtype([(field, np.int64) for field in fields], metadata={"struct": name})
