"""Turn the cells that a form has found into costs: plain numbers, markers, and quantities in one unit."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from cetabu_gpu.io.cells.numbers import Costlike, Exact, decimal_mark, not_a_number, parse, parse_all
from cetabu_gpu.io.cells.quantities import Quantity, kind_and_size, meaning_of_m, parse_quantity
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.problem import Array

# Common words for "no value". They do not hide a table's shape, so that the error can name the cell and the option.
_LIKE_MARKERS = {"-", "--", "\u2013", "\u2014", "x", "n/a", "na", "#n/a", "nan", "<na>", "?", ".", "*"}


def marked(cell: str, source: Source) -> str:
    """The cell, as `Costlike` if it is a quantity or a marker."""
    text = cell.strip().casefold()
    is_costlike = text in _LIKE_MARKERS or text in source.missing_texts or parse_quantity(cell)
    return Costlike(cell) if text and is_costlike and not isinstance(cell, Exact | Costlike) else cell


def parse_costs(
    rows: Sequence[Sequence[str]],
    unused: tuple[Array, ...],
    place: Callable[[int, int], str],
    source: Source,
    semicolons: bool = False,
) -> Array:
    """`unused` indexes the cells that may hold anything. An empty cell is inf, and a cell that --missing names NaN."""
    mark = decimal_mark(rows, source, semicolons)
    costs = np.empty((len(rows), len(rows[0])))
    for index, cells in enumerate(rows):
        costs[index] = parse_all(cells, mark)
    is_odd = np.isnan(costs)
    is_odd[unused] = False
    if not is_odd.any():
        return costs
    odd = np.argwhere(is_odd).tolist()
    quantities = dict[str, Quantity]()
    for row, column in odd:
        cell = rows[row][column]
        if cell not in quantities and cell.strip().casefold() not in source.missing_texts:
            if (quantity := parse_quantity(cell)) is None:
                raise source.error(not_a_number(cell, mark), place(row, column))
            quantities[cell] = quantity
    if quantities:
        is_bare = np.isfinite(costs) & (costs != 0) & ~np.isin(costs, source.missing_numbers)
        is_bare[unused] = False
        for row, column in np.argwhere(is_bare)[:1]:
            message = (
                f'"{rows[row][column].strip()}" has no unit, but other cells such as "{next(iter(quantities))}" do.'
            )
            if len(odd) < is_bare.sum():
                row, column = next(at for at in odd if rows[at[0]][at[1]] in quantities)
                message = (
                    f'"{rows[row][column].strip()}" is not a number, as the other cells are. Give all a unit or none.'
                )
            raise source.error(message, place(row, column))
        values = in_one_unit(quantities, source, semicolons)
        costs[is_odd] = [values.get(rows[row][column], math.nan) for row, column in odd]
    return costs


def in_one_unit(quantities: dict[str, Quantity], source: Source, semicolons: bool = False) -> dict[str, float]:
    """Each quantity in the smallest unit that any has, which becomes the source's."""
    lone_m = meaning_of_m(quantities.values(), quantities)
    examples = {lone_m if t.unit == "m" else t.unit: cell for cell, q in quantities.items() for t in q.terms}
    kinds = {kind_and_size(unit)[0]: cell for unit, cell in examples.items()}
    clocks = {quantity.clock_parts: cell for cell, quantity in quantities.items() if quantity.clock_parts}
    if len(kinds) > 1:
        raise source.error('its costs mix units of different kinds, such as "{}" and "{}".'.format(*kinds.values()))
    if len(clocks) > 1:
        raise source.error(f'"{clocks[2]}" may be h:mm or m:ss beside "{clocks[3]}". Write all of them as h:mm:ss.')
    if 2 in clocks:
        source.notes.append(f'Read times such as "{clocks[2]}" as hours and minutes.')
    source.unit = min(examples, key=lambda unit: kind_and_size(unit)[1])
    written = [term.amount for quantity in quantities.values() if not quantity.clock_parts for term in quantity.terms]
    mark = decimal_mark([written], source, semicolons)
    smallest = kind_and_size(source.unit)[1]
    values = {}
    for cell, quantity in quantities.items():
        total = Fraction(0)
        for amount, unit in quantity.terms:
            if not quantity.clock_parts and not math.isfinite(parse(amount, mark)):
                raise source.error(f'"{cell}" does not fit the decimal mark "{mark}" that other cells use.')
            number = Fraction(amount if quantity.clock_parts else repr(parse(amount, mark)))
            total += number * kind_and_size(lone_m if unit == "m" else unit)[1]
        values[cell] = float(total / smallest)
    return values
