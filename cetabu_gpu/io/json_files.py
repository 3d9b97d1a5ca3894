"""JSON: nested lists, nested objects, lists of arcs, and objects that hold matrices, such as routing replies."""

import contextlib
import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import jiter
import numpy as np

from cetabu_gpu.io.grid import Grid
from cetabu_gpu.io.matrices import mirror_triangle
from cetabu_gpu.io.numbers import decimal_mark, not_a_number, parse
from cetabu_gpu.io.source import Source, clean_label
from cetabu_gpu.io.tables import read_grid
from cetabu_gpu.io.workbooks import cell_text
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem, column_order

_LABEL_KEYS = ("labels", "names", "nodes", "locations", "cities", "stops", "ids", "index", "columns")
_NOT_COSTS = {
    *_LABEL_KEYS,
    "sources",
    "destinations",
    "coordinates",
    "jobs",
    "vehicles",
    "shipments",
    "metadata",
}
_PLAIN_TYPES = {int, float, type(None)}


def load_json(text: str, source: Source) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(merged := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ValueError(f'the key "{key}" stands twice in one object')
        return merged

    # jiter is twice as quick. But only a key count that matches the colons shows that no key was lost to a twin.
    with contextlib.suppress(ValueError):
        document = jiter.from_json(text.encode(), allow_inf_nan=False, cache_mode="keys")
        if _count_keys(document) == text.count(":"):
            return document
    # Infinity forbids an arc, as null does. NaN and -Infinity stay text, and are refused as costs.
    constants = {"Infinity": None, "-Infinity": "-Infinity", "NaN": "NaN"}
    try:
        return json.loads(text, object_pairs_hook=unique, parse_constant=constants.get)
    except json.JSONDecodeError as error:
        raise source.error(
            f"it is not valid JSON ({error.msg}).", f"line {error.lineno}, column {error.colno}"
        ) from None
    except ValueError as error:
        raise source.error(f"{error}.") from None
    except RecursionError:
        raise source.error("its JSON is nested too deeply to be a matrix.") from None


def _count_keys(value: Any) -> int:
    """At most the number of keys in a document. A long row that starts with a number is not searched."""
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    is_row = len(children) > 100 and not isinstance(next(iter(children)), dict | list)
    return len(children) * isinstance(value, dict) + (0 if is_row else sum(map(_count_keys, children)))


def read_json(text: str, source: Source) -> Problem:
    document = load_json(text, source)
    if _is_table(document):
        return _read_table(document, [], None, source)
    if not isinstance(document, dict):
        raise source.error("its JSON is neither a list of rows nor an object that holds one.")
    if document.get("code", "Ok") != "Ok" and "message" in document:
        raise source.error(f"the routing engine answered {document['code']}: {document['message']}")
    tables = dict(_tables(document, "", 0))
    if not tables:
        raise source.error("its JSON holds no matrix of costs. docs/formats.md lists what cetabu reads.")
    is_routing = any(key in document for key in ("code", "sources", "vehicles", "jobs", "matrices"))
    name = list(tables)[source.choose(list(tables), "durations" if is_routing else None)]
    table, holder = tables[name]
    _note_vroom(document, source)
    if "sources" in holder or "destinations" in holder:
        return _read_table(table, *_waypoints(holder, source), source)
    lists = (_names(scope.get(key)) for scope in (holder, document) for key in _LABEL_KEYS)
    labels = next((names for names in lists if names), [])
    columns = _names(holder.get("columns"))
    if len(columns) == len(labels) and columns != labels and isinstance(table, list):  # pandas' "split" form
        order = column_order(labels, columns, source.place)
        table = [[row[i] for i in order] if isinstance(row, list) and len(row) == len(order) else row for row in table]
    return _read_table(table, labels, None, source)


def _is_table(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and any(all(isinstance(row, kind) for row in value) for kind in (list, dict))
    if not isinstance(value, dict) or not value:
        return False
    if all(isinstance(row, list) and len(row) == len(value) for row in value.values()):
        return not any(isinstance(row[0], list | dict) for row in value.values())
    # Keyed by name: the inner keys name the same nodes as the outer ones.
    return all(isinstance(row, dict) for row in value.values()) and any(
        row.keys() & value.keys() for row in value.values()
    )


def _tables(holder: dict[str, Any], path: str, depth: int) -> Iterator[tuple[str, tuple[Any, dict[str, Any]]]]:
    for key, value in holder.items():
        if key in _NOT_COSTS:
            continue
        if _is_table(value):
            yield path + key, (value, holder)
        elif isinstance(value, dict) and depth < 4:
            yield from _tables(value, path + ("" if key == "matrices" else f"{key}."), depth + 1)


def _names(entries: Any) -> list[str]:
    if not isinstance(entries, list):
        return []
    names = [entry.get("name", entry.get("id")) if isinstance(entry, dict) else entry for entry in entries]
    return [clean_label(str(name)) for name in names] if all(isinstance(name, str | int) for name in names) else []


def _waypoints(reply: dict[str, Any], source: Source) -> tuple[list[str], Array | None]:
    """OSRM names a waypoint after its street, so names may be empty or shared."""
    sides = [reply[key] for key in ("sources", "destinations") if isinstance(reply.get(key), list)]
    places = [[point.get("location") if isinstance(point, dict) else point for point in side] for side in sides]
    if not sides or places[0] != places[-1]:
        raise source.error("its sources and destinations differ. Ask for a table from all stops to all stops.")
    names = _names(sides[0])
    uses = Counter(names)
    labels = [name if name and uses[name] == 1 else f"{name} #{i}" if name else str(i) for i, name in enumerate(names)]
    try:
        return labels, np.array(places[0], float).reshape(len(places[0]), 2)
    except (ValueError, TypeError, OverflowError):
        return labels, None


def _note_vroom(request: dict[str, Any], source: Source) -> None:
    if request.get("shipments"):
        raise source.error("its shipments put pickups before deliveries, which cetabu cannot honour.")
    vehicles = request.get("vehicles")
    if isinstance(vehicles, list) and vehicles and isinstance(vehicles[0], dict):
        start, end = vehicles[0].get("start_index"), vehicles[0].get("end_index")
        flags = [f"--start {start}"] * (start is not None) + [f"--end {end}"] * (end not in (None, start))
        flags += ["--open"] * (start is not None and end is None)
        hint = f" For the route that the first vehicle asks for, give {' '.join(flags)}." if flags else ""
        source.notes.append(f"Ignored the vehicles and jobs: one tour visits every location of the matrix.{hint}")


def _read_table(table: Any, labels: list[str], coordinates: Array | None, source: Source) -> Problem:
    check_size(len(table) if isinstance(table, dict) else 1, source.place)
    if isinstance(table, list) and isinstance(table[0], dict):
        keys = list(dict.fromkeys(key for record in table for key in record))[:40]
        return read_grid(Grid.of([keys, *([cell_text(row.get(key)) for key in keys] for row in table)]), source)
    if isinstance(table, dict):
        labels, table = _rows_by_name(table, source)
    size = len(table)
    is_square = all(len(row) == size for row in table)
    if not labels and (not is_square or (size > 1 and isinstance(table[0][-1], str))):
        return read_grid(Grid.of([[cell_text(cell) for cell in row] for row in table], ","), source)
    if not is_square:
        row = next(index for index, row in enumerate(table) if len(row) != size)
        raise source.error(f"it has {len(table[row])} costs, but there are {size} rows.", f"row {row}")
    check_size(size, source.place)
    costs = np.array([_numbers(row, index, labels, source) for index, row in enumerate(table)])
    if coordinates is None:  # a routing engine's null is an impossible move
        mirror_triangle(costs, source)
    return source.problem(costs, labels, coordinates if coordinates is not None and len(coordinates) == size else None)


def _rows_by_name(table: dict[str, Any], source: Source) -> tuple[list[str], list[list[Any]]]:
    names, rows = dict.fromkeys(table), list(table.values())
    if isinstance(rows[0], dict):
        first = list(rows[0])
        if first and first == list(names) and all(list(row) == first for row in rows):
            rows = [list(row.values()) for row in rows]
        else:
            for row in rows:
                if not row.keys() <= names.keys():
                    names |= dict.fromkeys(row)
            check_size(len(names), source.place)
            rows = [list(map(table.get(name, {}).get, names)) for name in names]
        if fields := next((cell for cell in rows[0] if isinstance(cell, dict)), None):
            field = list(fields)[source.choose(list(fields))]
            rows = [[cell.get(field, cell) if isinstance(cell, dict) else cell for cell in row] for row in rows]
    return [clean_label(name) for name in names], rows


def _numbers(row: list[Any], index: int, labels: list[str], source: Source) -> Array:
    row[index] = 0
    try:
        if set(map(type, row)) <= _PLAIN_TYPES:
            numbers: Array = np.fromiter(row, float, len(row))  # null becomes NaN
            if np.isinf(numbers).any():
                raise OverflowError
            numbers[np.isnan(numbers)] = np.inf
            return numbers
    except OverflowError:
        raise source.error("a cost is too large for a float.", f"row {index}") from None
    cells = ["[...]" if isinstance(cell, list | dict) else cell_text(cell) for cell in row]
    mark = decimal_mark([cells], source)
    numbers = np.array([parse(cell, mark) for cell in cells])
    for column in np.flatnonzero(~(numbers > -np.inf))[:1]:
        where = (
            f'from "{labels[index]}" to "{labels[column]}"'
            if len(labels) == len(row)
            else f"row {index}, column {column}"
        )
        raise source.error(not_a_number(cells[column], mark).replace("Leave a cell empty", "Use null"), where)
    return numbers
