"""Tell a matrix from a list of arcs, in delimited text or in a grid."""

from cetabu_gpu.io.grid import SPACES, Grid, find_delimiter, split
from cetabu_gpu.io.long_tables import guessed_columns, named_columns, read_large_long_table, read_long_table
from cetabu_gpu.io.matrices import read_matrix
from cetabu_gpu.io.matrix_layout import find_layout, shape_error
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.limits import MAX_NODES, check_size
from cetabu_gpu.model.problem import Problem


def read_text_table(text: str, source: Source) -> Problem:
    delimiter, text = find_delimiter(text, source)
    last_line = text[-2_000_000:].rstrip().rpartition("\n")[2]
    cells = len(last_line.split()) if delimiter == SPACES else last_line.count(delimiter)
    if cells > MAX_NODES + 3:
        check_size(cells, source.place)
    if text.count("\n") > 2 * MAX_NODES and (problem := read_large_long_table(text, delimiter, source)):
        return problem
    return read_grid(Grid.of(split(text, delimiter, source), delimiter), source)


def read_grid(grid: Grid, source: Source) -> Problem:
    if columns := named_columns(grid):
        return read_long_table(grid, columns, source)
    if len(grid.rows) < 2 * MAX_NODES and (layout := find_layout(grid, source)):
        return read_matrix(grid, layout, source)
    if columns := guessed_columns(grid):
        return read_long_table(grid, columns, source)
    raise shape_error(grid, source)
