"""The TSPTW text format: n, n rows of times that include service, and n windows. Node 0 is the depot."""

import re
from dataclasses import replace

import numpy as np

from cetabu_gpu.io.cells.numbers import parse_all
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.windows import merged

_FEWEST_TOLD = 4  # nodes. The rows of a smaller matrix look like windows, or like arcs.
_COUNT_FIRST = re.compile(r"(?:\s*#.*\n)*\s*([1-9]\d{0,4})[ \t]*\n")


def read_tsptw(text: str, source: Source) -> Problem | None:
    """None if the text has another form."""
    if not (count := _COUNT_FIRST.match(text[:10_000])) or (size := int(count[1])) < 2:
        return None
    lines = [line for line in re.sub(r"#.*", "", text[count.end() :]).split("\n") if line.strip()]
    _refuse_odd_windows(lines, size, source)
    if len(lines) <= size or any(len(line.split()) != 2 for line in lines[-size:]):
        return None
    rows = [parse_all(line.split(), ".") for line in lines]
    if sum(map(len, rows)) != size * (size + 2) or np.isnan(numbers := np.concatenate(rows)).any():
        return None
    check_size(size, source.place)
    pairs = numbers[size * size :].reshape(size, 2).tolist()
    windows = {
        node: merged([(opens, closes)], f"{source.place}, node {node}") for node, (opens, closes) in enumerate(pairs)
    }
    source.form = "a TSPTW file"
    source.may_hide_markers = False
    return replace(source.problem(numbers[: size * size].reshape(size, size)), rules=Rules(windows=windows, start=0))


def _refuse_odd_windows(lines: list[str], size: int, source: Source) -> None:
    """A whole matrix, and then short rows that are not a window for each node."""
    widths = [len(line.split()) for line in lines[size:]]
    if size < _FEWEST_TOLD or not widths or not set(widths) <= {2, 3} or widths == [2] * size:
        return
    is_whole = all(len(line.split()) == size for line in lines[:size])
    if is_whole and not np.isnan(parse_all(lines[-1].split(), ".")).any():
        raise source.error(f"after its matrix, a TSPTW file needs {size} rows of an earliest and a latest time.")
