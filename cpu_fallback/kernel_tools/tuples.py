"""What kernels cannot do with named tuples by themselves: change one field, and keep one in an array's row."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _paths(kind: Any) -> list[list[int]]:
    """The indices that lead to each number of a nested tuple, in order."""
    if not isinstance(kind, types.BaseTuple):
        return [[]]
    return [[index, *path] for index, part in enumerate(kind) for path in _paths(part)]


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def replaced(typing_context: Any, values: Any, name: Any, value: Any) -> Any:
    """`values._replace(name=value)`, for a name that is a constant."""
    index = values.fields.index(name.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.insert_value(arguments[0], context.cast(builder, arguments[2], value, values[index]), index)

    return values(values, name, value), generate


@intrinsic  # type: ignore[untyped-decorator]
def write_row(typing_context: Any, row: Any, values: Any) -> Any:
    """Write a nested tuple of int64 into a contiguous row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(row)(context, builder, arguments[0]).data
        for column, path in enumerate(_paths(values)):
            builder.store(builder.extract_value(arguments[1], path), cgutils.gep(builder, data, column))
        return context.get_dummy_value()

    return types.none(row, values), generate


@intrinsic  # type: ignore[untyped-decorator]
def read_row(typing_context: Any, row: Any, example: Any) -> Any:
    """The inverse of `write_row`, as a tuple of the example's type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(row)(context, builder, arguments[0]).data
        values = arguments[1]
        for column, path in enumerate(_paths(example)):
            values = builder.insert_value(values, builder.load(cgutils.gep(builder, data, column)), path)
        return values

    return example(row, example), generate
