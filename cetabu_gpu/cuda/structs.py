"""The named tuples that kernels share with the CPU, as C++ and as a launch's arguments. Both follow their annotations.

A kernel takes such a tuple as a row of parameters, which cost no register. An array of records brings its length.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, get_args

import numpy as np

from cetabu_gpu.model.problem import Array
from cpu_fallback.chain_moves import Neighbourhood
from cpu_fallback.rules import STEADY_WIDTH, EncodedRules, State

_SCALARS = {"i64": np.int64, "u32": np.uint32}


class _Field(NamedTuple):
    name: str
    word: str  # the C++ type of its numbers
    is_array: bool = False
    record: Any = None  # the dtype of an array's rows
    size: int = 0  # of a tuple

    @property
    def parameter(self) -> str:
        return f"const {self.word}* __restrict__ {self.name}" if self.is_array else f"{self.word} {self.name}"

    @property
    def cells(self) -> list[str]:
        return [f"{self.name}[{index}]" for index in range(self.size)] or [self.name]

    @property
    def member_type(self) -> str:
        element = self.record.metadata["struct"] if self.record else self.word
        return f"const {element}*" if self.is_array else element


def _fields(table: Any) -> Iterator[_Field]:
    for name, annotation in table.__annotations__.items():
        if hasattr(annotation, "_fields"):
            yield from _fields(annotation)
            continue
        kind, word, *size = get_args(annotation)
        if isinstance(word, np.dtype):
            yield _Field(name, "i64", True, word)
            yield _Field(f"{name}_count", "u32")
        else:
            yield _Field(name, word, kind is not int and not size, size=sum(size))


def _struct(name: str, fields: list[_Field]) -> str:
    members = (f"{field.member_type} {field.name}{f'[{field.size}]' * bool(field.size)};" for field in fields)
    return f"struct {name} {{ {' '.join(members)} }};"


def _with_parameters(name: str, table: Any) -> Iterator[str]:
    fields = list(_fields(table))
    for record in (field.record for field in fields if field.record):
        yield _struct(record.metadata["struct"], [_Field(member, "i64") for member in record.names])
    yield _struct(name, fields)
    yield f"#define {name.upper()}_PARAMETERS {', '.join(field.parameter for field in fields)}"
    values = (f"({field.member_type}){field.name}" for field in fields)
    yield f"#define {name.upper()}_FROM_PARAMETERS {name}{{{', '.join(values)}}}"


def _guard(column: int, cell: str) -> str:
    """A row holds only what the rules can change: the first fields if they are steady, and loads if they have any."""
    if column < STEADY_WIDTH:
        return ""
    return "if (!is_steady && rules.has_loads) " if cell.startswith(("load", "peak")) else "if (!is_steady) "


def _state() -> Iterator[str]:
    """With a function for each direction between a state and a row."""
    fields = list(_fields(State))
    cells = [cell for field in fields for cell in field.cells]
    guards = [_guard(column, cell) for column, cell in enumerate(cells)]
    saves = (f"{guards[column]}row[{column}] = state.{cell};" for column, cell in enumerate(cells))
    loads = (f"{guards[column]}state.{cell} = row[{column}];" for column, cell in enumerate(cells))
    start = "template <bool is_steady> __device__ __forceinline__"
    yield _struct("State", fields)
    yield f"{start} void save_state(const Rules& rules, i64* row, const State& state) {{ {' '.join(saves)} }}"
    yield f"{start} State saved_state(const Rules& rules, const i64* row)"
    yield f"{{ State state{{}}; {' '.join(loads)} return state; }}"


def declarations() -> str:
    tables = {"Rules": EncodedRules, "Neighbourhood": Neighbourhood}
    return "\n".join([*(line for name, table in tables.items() for line in _with_parameters(name, table)), *_state()])


def as_arguments(values: Any, upload: Callable[[Array], Any]) -> list[Any]:
    """CuPy checks no argument of a raw kernel, so every scalar is a numpy value of the kernel's own type."""
    flat = list(_flattened(values))
    return [
        upload(value) if field.is_array else _SCALARS[field.word](value)
        for field, value in zip(_fields(type(values)), flat, strict=True)
    ]


def _flattened(values: Any) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _flattened(value)
        elif isinstance(value, np.ndarray):
            # An empty array gets an entry, or CuPy would give it no address.
            array = np.ascontiguousarray(value if value.size else np.zeros(1, value.dtype))
            yield from (array.view(np.int64), len(value)) if value.dtype.names else (array,)
        else:
            yield value
