"""The forms of a document: nested lists or objects, lists of arcs or stops, and objects that hold such tables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.io.cells.costs import parse_costs
from cetabu_gpu.io.cells.numbers import cell_text
from cetabu_gpu.io.cells.words import FROM, TO, constraints_named, ends_named
from cetabu_gpu.io.documents.places import LABEL_KEYS, SIDE_KEYS, find_labels, names_in, read_geojson, waypoints
from cetabu_gpu.io.documents.replies import costs_of_elements, describe_reply, find_elements, flat_arrays
from cetabu_gpu.io.documents.requests import has_ortools_rules, has_vroom_rules, with_ortools_rules, with_vroom_rules
from cetabu_gpu.io.documents.unsupported import warn_of_ends, warn_of_unsupported, warn_of_vroom
from cetabu_gpu.io.source import DURATIONS, Source
from cetabu_gpu.io.tables.forms import read_grid
from cetabu_gpu.io.tables.grid import Grid
from cetabu_gpu.io.tables.matrices import mirror_triangle
from cetabu_gpu.io.text import clean_label
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem, column_order

_NOT_COSTS = {*LABEL_KEYS, *SIDE_KEYS, "coordinates", "jobs", "vehicles", "shipments", "metadata"}
_REPLY_KEYS = {"code", "sources", "sources_to_targets", "matrixId", "numOrigins", "travelTimes", "info", "errorCodes"}
_REQUEST_KEYS = {"vehicles", "jobs", "matrices"}
_PLAIN_TYPES = {int, float, type(None)}
_DEEPEST = 4
_MOST_KEYS = 40  # of a list of arcs or stops


def read_document(document: Any, source: Source) -> Problem:
    if isinstance(document, dict):
        document = _unwrapped(document)
        _refuse_a_failure(document, source)
        if document.get("type") in ("FeatureCollection", "Feature", "MultiPoint"):
            return read_geojson(document, source)
    if elements := find_elements(document):
        costs = costs_of_elements(elements, document, source)
        labels, points = waypoints(_scopes(document), source) or ([], None)
        return source.problem(costs, labels, points if points is not None and len(points) == len(costs) else None)
    if isinstance(document, list) and (flat := flat_arrays({"matrix": document})):
        document = flat["matrix"]
        source.direction = "a flat array taken row by row, with rows as from"
    if _is_table(document):
        return _read_table(document, [], source)
    if not isinstance(document, dict):
        raise source.error("its JSON is neither a list of rows nor an object that holds one.")
    return _read_holder(document, source)


def _unwrapped(document: dict[str, Any]) -> dict[str, Any]:
    """A request with rules may be the only value of another object, as in {"data": ...}."""
    inner = next(iter(document.values())) if len(document) == 1 else None
    return inner if isinstance(inner, dict) and (has_vroom_rules(inner) or has_ortools_rules(inner)) else document


def _refuse_a_failure(reply: dict[str, Any], source: Source) -> None:
    for code, message in (("code", "message"), ("status", "error_message"), ("error_code", "error")):
        if str(reply.get(code, "ok")).casefold() != "ok" and message in reply:
            raise source.error(f"the routing engine answered {reply[code]}: {reply[message]}")


def _scopes(value: Any, depth: int = 0) -> list[dict[str, Any]]:
    """The document's objects, but for those in long lists."""
    children = (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) and len(value) == 1 else ()
    )
    inner = [scope for child in children if depth <= _DEEPEST for scope in _scopes(child, depth + 1)]
    return [value, *inner] if isinstance(value, dict) else inner


def _read_holder(document: dict[str, Any], source: Source) -> Problem:
    tables = dict(_tables(document, "", 0))
    costs = {name: found for name, found in tables.items() if _holds_costs(found[0])}
    if not costs:
        return _read_listed_stops(document, tables, source)
    is_request = bool(_REQUEST_KEYS & document.keys())
    is_reply = any(_REPLY_KEYS & (holder.keys() | document.keys()) for _, holder in costs.values())
    defaults = _request_defaults(document) if is_request else DURATIONS if is_reply else ()
    defaults = ("distance_matrix", "time_matrix") if has_ortools_rules(document) and len(costs) > 1 else defaults
    is_list_of_arcs = (
        len(costs) == 1 and isinstance((only := next(iter(costs.values()))[0]), list) and isinstance(only[0], dict)
    )
    name = next(iter(costs)) if is_list_of_arcs else list(costs)[source.choose(list(costs), *defaults)]
    table, holder = costs[name]
    if has_vroom_rules(document) or has_ortools_rules(document):
        return _read_request(document, name, {key: found[0] for key, found in costs.items()}, source)
    beside = {} if is_reply else {key: value for key, value in holder.items() if key != name.rpartition(".")[2]}
    warn_of_unsupported(beside | document, {name.partition(".")[0]}, source)
    warn_of_ends(beside | document, source)
    warn_of_vroom(document, source)
    listed = waypoints([holder, document], source)
    if is_reply or is_request:
        describe_reply(name, document, source)
        source.form = "a routing reply" if is_reply else "a routing request"
    labels = listed[0] if listed else find_labels([holder, document], len(table))
    if isinstance(table, list) and isinstance(table[0], dict):
        return _read_arcs(table, labels, document.get("directed") is False, source)
    columns = names_in(holder.get("columns"))
    if len(columns) == len(labels) and columns != labels and isinstance(table, list):  # pandas' "split" form
        order = column_order(labels, columns, source.place)
        table = [[row[i] for i in order] if isinstance(row, list) and len(row) == len(order) else row for row in table]
    # A routing engine's null is an impossible move, and never the empty half of a symmetric table.
    problem = _read_table(table, labels, source, is_reply or is_request or name in ("durations", "times"))
    if ends_named(name)[:2] == [TO, FROM] and not source.doubt:
        problem = replace(problem, costs=problem.costs.T.copy())
        source.direction = f'columns are from, as "{name}" says'
    has_points = listed is not None and listed[1] is not None and len(listed[1]) == len(problem.costs)
    return replace(problem, coordinates=listed[1]) if listed and has_points else problem


def _read_request(document: dict[str, Any], name: str, tables: dict[str, Any], source: Source) -> Problem:
    """A request with rules. Its times drive the clock, whichever table is minimised."""
    is_vroom = has_vroom_rules(document)
    profile = name.rpartition(".")[0]
    clock = next((key for key in (f"{profile}.durations", "durations", "time_matrix") if key in tables), name)
    if is_vroom:
        describe_reply(name, document, source)
    labels = [] if is_vroom else find_labels([document], len(tables[name]))
    matrix, times = (
        _read_table(tables[key], labels, source.trial() if is_vroom or key != name else source, True)
        for key in (name, clock)
    )
    if len(times.costs) != len(matrix.costs):
        raise source.error(f"{name} and {clock} differ in size.")
    source.form = "a routing request"
    durations = None if clock == name else times.costs
    return (with_vroom_rules if is_vroom else with_ortools_rules)(document, matrix, durations, source)


def _request_defaults(request: dict[str, Any]) -> tuple[str, ...]:
    """VROOM minimises `costs` where there are any, in the profile of its vehicle."""
    vehicles = request.get("vehicles")
    first = vehicles[0] if isinstance(vehicles, list) and vehicles and isinstance(vehicles[0], dict) else {}
    profile = first.get("profile", "car")
    return f"{profile}.costs", f"{profile}.durations", "costs", "durations"


def _read_listed_stops(document: dict[str, Any], tables: dict[str, Any], source: Source) -> Problem:
    lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
    if len(lists) > 1 and len(set(map(len, lists.values()))) == 1 and not any(map(_is_table, lists.values())):
        rows = [list(lists), *([cell_text(cell) for cell in row] for row in zip(*lists.values(), strict=True))]
        return read_grid(Grid.of(rows), source)  # a table by columns
    lists = {
        key: value
        for key, value in lists.items()
        if _is_table(value) and key not in _REQUEST_KEYS and not constraints_named([key])
    }
    if len(lists) != 1 and not tables or document.keys() & {"jobs", "shipments"}:  # noqa: RUF021
        raise source.error("its JSON holds no matrix of costs. docs/formats.md lists what cetabu reads.")
    key, table = lists.popitem() if len(lists) == 1 else next((name, found[0]) for name, found in tables.items())
    if "depot" in document and isinstance(document["depot"], dict | list):
        raise source.error(f'its depot stands apart from its "{key}". Put it among them.')
    warn_of_unsupported({name: value for name, value in document.items() if name != key}, set(), source)
    if "sources" in document:
        waypoints([document], source)
    return _read_table(table, [], source)


def _holds_costs(table: Any) -> bool:
    """A square, or a list of arcs, and not such a thing as a list of places or of windows."""
    if isinstance(table, dict):
        return True
    if isinstance(table[0], dict):
        keys = table[0].keys()
        is_arc = {FROM, TO} <= {end for key in keys for weak in (False, True) for end in ends_named(key, weak)}
        return is_arc or (len(keys) - len(table) in (0, 1) and keys.isdisjoint({"name", "id", "lat", "x"}))
    return len(table[0]) != 2 or len(table) == 2


def _is_table(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and any(all(isinstance(row, kind) for row in value) for kind in (list, dict))
    if not isinstance(value, dict) or not value:
        return False
    if all(isinstance(row, list) and len(row) == len(value) for row in value.values()):
        is_by_columns = {FROM, TO} <= {end for key in value for end in ends_named(key)} or {
            "lat",
            "lon",
        } <= value.keys()
        return not is_by_columns and not any(isinstance(row[0], list | dict) for row in value.values())
    # Keyed by name: the inner keys name the same nodes as the outer ones.
    return all(isinstance(row, dict) for row in value.values()) and any(
        row.keys() & value.keys() for row in value.values()
    )


def _tables(holder: dict[str, Any], path: str, depth: int) -> Iterator[tuple[str, tuple[Any, dict[str, Any]]]]:
    for key, value in (holder | flat_arrays(holder)).items():
        if key in _NOT_COSTS or {"time windows", "precedences"} & set(constraints_named([key])):
            continue
        if _is_table(value):
            yield path + key, (value, holder)
        elif isinstance(value, dict) and depth < _DEEPEST:
            yield from _tables(value, path + ("" if key == "matrices" else f"{key}."), depth + 1)


def _read_arcs(records: list[dict[str, Any]], labels: list[str], is_undirected: bool, source: Source) -> Problem:
    """A list of arcs beside a list of stops, each of which must be visited."""
    if source.chose_value:  # it named this list
        source.options = replace(source.options, value=None)
    source.options = replace(source.options, undirected=source.options.undirected or is_undirected)
    problem = _read_table(records, [], source)
    if (absent := [label for label in labels if label not in problem.labels]) and len(absent) < len(labels):
        raise source.error(f'the stop "{absent[0]}" has no arc.')
    return problem


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """{"location": {"lat": 1}} has the column "location lat"."""
    if not any(isinstance(value, dict) for value in record.values()):
        return record
    inner = (
        {f"{key} {k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        for key, value in record.items()
    )
    return {key: value for part in inner for key, value in part.items()}


def _read_table(table: Any, labels: list[str], source: Source, nulls_are_meant: bool = False) -> Problem:
    check_size(len(table) if isinstance(table, dict) else 1, source.place)
    if isinstance(table, list) and isinstance(table[0], dict):
        table = list(map(_flattened, table))
        keys = list(dict.fromkeys(key for record in table for key in record))
        keys = keys if len(keys) <= len(table) + _MOST_KEYS and len(table) <= len(keys) else keys[:_MOST_KEYS]
        return read_grid(Grid.of([keys, *([cell_text(row.get(key)) for key in keys] for row in table)]), source)
    if isinstance(table, dict):
        labels, table = _rows_by_name(table, source)
        source.form = "costs keyed by name"
        source.direction = "outer keys taken as from"
        source.doubt = "The outer keys were taken as from. pandas' to_json() and to_dict() put the columns there."
    size = len(table)
    is_square = all(len(row) == size for row in table)
    has_header = size > 1 and is_square and all(isinstance(cell, str) for cell in table[0][1:])
    # Three rows of three may as well be arcs or stops, unless their diagonal is that of a matrix.
    is_doubtful = size == 3 and is_square and len({str(table[i][i]) for i in range(size)}) > 1
    is_asked = source.options.form or source.options.coordinates
    if not labels and not nulls_are_meant and (not is_square or has_header or is_doubtful or is_asked):
        return read_grid(Grid.of([[cell_text(cell) for cell in row] for row in table], ","), source)
    if not is_square:
        row = next(index for index, row in enumerate(table) if len(row) != size)
        raise source.error(f"it has {len(table[row])} costs, but there are {size} rows.", f"row {row}")
    check_size(size, source.place)
    costs = _numbers(table, labels, source)
    if not nulls_are_meant:
        mirror_triangle(costs, source)
    return source.problem(costs, labels)


def _rows_by_name(table: dict[str, Any], source: Source) -> tuple[list[str], list[list[Any]]]:
    names = dict.fromkeys(table)
    rows = list(table.values())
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


def _numbers(table: list[list[Any]], labels: list[str], source: Source) -> Array:
    size = len(table)

    def place(row: int, column: int) -> str:
        return f'from "{labels[row]}" to "{labels[column]}"' if len(labels) == size else f"row {row}, column {column}"

    for index, row in enumerate(table):
        row[index] = 0
    if not all(set(map(type, row)) <= _PLAIN_TYPES for row in table):
        cells = [["[...]" if isinstance(cell, list | dict) else cell_text(cell) for cell in row] for row in table]
        return parse_costs(cells, np.diag_indices(size), place, source)
    costs = np.empty((size, size))
    for index, row in enumerate(table):
        try:
            costs[index] = np.fromiter(row, float, size)  # null becomes NaN
        except OverflowError:
            costs[index] = np.inf
        if np.isinf(costs[index]).any():
            raise source.error("a cost is too large for a float.", f"row {index}")
    costs[np.isnan(costs)] = np.inf
    return costs
