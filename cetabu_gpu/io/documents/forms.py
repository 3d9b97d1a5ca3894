"""The forms of a document: nested lists or objects, lists of arcs or stops, and objects that hold such tables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from cetabu_gpu.io.cells.numbers import cell_text
from cetabu_gpu.io.documents.cuopt import is_cuopt, read_cuopt
from cetabu_gpu.io.documents.graphhopper import is_graphhopper, read_graphhopper
from cetabu_gpu.io.documents.json_tables import is_table, read_arcs, read_request_matrix, read_table
from cetabu_gpu.io.documents.ortools import is_ortools_with_rules, with_ortools_rules
from cetabu_gpu.io.documents.places import LABEL_KEYS, SIDE_KEYS, find_labels, names_in, read_geojson, waypoints
from cetabu_gpu.io.documents.replies import (
    costs_of_elements,
    describe_reply,
    find_elements,
    flat_arrays,
    note_violations,
    spare_clock,
)
from cetabu_gpu.io.documents.unsupported import fleet_size, warn_of_ends, warn_of_unsupported, warn_of_vroom
from cetabu_gpu.io.documents.vroom import is_vroom, read_vroom
from cetabu_gpu.io.source import DISTANCES, DURATIONS, Source
from cetabu_gpu.io.tables.forms import read_grid
from cetabu_gpu.io.tables.grid import Grid
from cetabu_gpu.io.words import FROM, TO, constraints_named, ends_named
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem, column_order
from cetabu_gpu.model.wording import option

_NOT_COSTS = {*LABEL_KEYS, *SIDE_KEYS, "coordinates", "jobs", "vehicles", "shipments", "metadata"}
_REPLY_KEYS = {"code", "sources", "sources_to_targets", "matrixId", "numOrigins", "travelTimes", "info", "errorCodes"}
_REQUEST_KEYS = {"vehicles", "jobs", "matrices"}
_DEEPEST = 4
_REQUESTS = ((is_graphhopper, read_graphhopper), (is_vroom, read_vroom), (is_cuopt, read_cuopt))


def read_document(document: Any, source: Source) -> Problem:
    if isinstance(document, dict):
        document = _unwrapped(document, source.options.fleet)
        _refuse_a_failure(document, source)
        is_a_reply = document.get("type") == "Feature" and not document.get("geometry")  # Azure's
        if document.get("type") in ("FeatureCollection", "Feature", "MultiPoint") and not is_a_reply:
            return read_geojson(document, source)
        for is_its_request, read_request in _REQUESTS:
            if is_its_request(document, source.options.fleet) and (
                source.options.form != "matrix" or read_request is read_graphhopper
            ):
                return read_request(document, lambda table, name: read_request_matrix(table, name, source), source)
    if elements := find_elements(document):
        costs, rules = costs_of_elements(elements, document, source)
        labels, points = waypoints(_scopes(document), source) or ([], None)
        problem = source.problem(costs, labels, points if points is not None and len(points) == len(costs) else None)
        return replace(problem, rules=rules)
    if isinstance(document, list) and (flat := flat_arrays({"matrix": document})):
        document = flat["matrix"]
        source.direction = "a flat array taken row by row, with rows as from"
    if is_table(document):
        return read_table(document, [], source)
    if not isinstance(document, dict):
        raise source.error("its JSON is neither a list of rows nor an object that holds one.")
    try:
        return _read_holder(document, source)
    except InputError as error:
        if source.options.fleet or fleet_size(document) < 2:
            raise
        raise InputError(f"{error} To plan its vehicles, give {option('fleet')}.") from None


def _unwrapped(document: dict[str, Any], is_fleet: bool) -> dict[str, Any]:
    """A request with rules may be the only value of another object, as in {"data": ...}."""
    inner = next(iter(document.values())) if len(document) == 1 else None
    tests = [is_ortools_with_rules, *(test for test, _ in _REQUESTS)]
    return inner if isinstance(inner, dict) and any(test(inner, is_fleet) for test in tests) else document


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
    defaults = (
        ("distance_matrix", "time_matrix")
        if is_ortools_with_rules(document, source.options.fleet) and len(costs) > 1
        else defaults
    )
    is_list_of_arcs = (
        len(costs) == 1 and isinstance((only := next(iter(costs.values()))[0]), list) and isinstance(only[0], dict)
    )
    name = next(iter(costs)) if is_list_of_arcs else list(costs)[source.choose(list(costs), *defaults)]
    table, holder = costs[name]
    if is_ortools_with_rules(document, source.options.fleet):
        return _read_ortools(document, name, {key: found[0] for key, found in costs.items()}, source)
    beside = {} if is_reply else {key: value for key, value in holder.items() if key != name.rpartition(".")[2]}
    warn_of_unsupported(beside | document, {name.partition(".")[0]}, source)
    warn_of_ends(beside | document, source)
    warn_of_vroom(document, source)
    note_violations(holder, source)
    listed = waypoints([holder, document], source)
    if is_reply or is_request:
        describe_reply(name, document, source)
        source.form = "a routing reply" if is_reply else "a routing request"
        source.is_from_a_service = True
    labels = listed[0] if listed else find_labels([holder, document], len(table))
    if isinstance(table, list) and isinstance(table[0], dict):
        return read_arcs(table, labels, document.get("directed") is False, source)
    columns = names_in(holder.get("columns"))
    if len(columns) == len(labels) and columns != labels and isinstance(table, list):  # pandas' "split" form
        order = column_order(labels, columns, source.place)
        table = [[row[i] for i in order] if isinstance(row, list) and len(row) == len(order) else row for row in table]
    # A routing engine's null is an impossible move, and never the empty half of a symmetric table.
    problem = read_table(table, labels, source, is_reply or is_request or name in ("durations", "times"))
    if ends_named(name)[:2] == [TO, FROM] and not source.doubt:
        problem = replace(problem, costs=problem.costs.T.copy())
        source.direction = f'columns are from, as "{name}" says'
    clocks = [matrix for key in DURATIONS for matrix in costs if matrix.rpartition(".")[2].casefold() == key]
    if clocks and name.rpartition(".")[2].casefold() in DISTANCES and len(costs[clocks[0]][0]) == len(table):
        durations = read_table(costs[clocks[0]][0], labels, source.trial(), True).costs
        problem = replace(problem, rules=spare_clock(durations, "seconds" if is_reply or is_request else None))
    has_points = listed is not None and listed[1] is not None and len(listed[1]) == len(problem.costs)
    return replace(problem, coordinates=listed[1]) if listed and has_points else problem


def _read_ortools(document: dict[str, Any], name: str, tables: dict[str, Any], source: Source) -> Problem:
    """Its times drive the clock, whichever table is minimised."""
    labels = find_labels([document], len(tables[name]))
    problem = read_table(tables[name], labels, source, True)
    others = {key: read_table(table, [], source.trial(), True).costs for key, table in tables.items() if key != name}
    for key, matrix in others.items():
        if matrix.shape != problem.costs.shape:
            raise source.error(f"{name} and {key} differ in size.")
    source.form = "a routing request"
    source.is_from_a_service = True
    return with_ortools_rules(document, problem, others | {name: problem.costs}, source)


def _request_defaults(request: dict[str, Any]) -> tuple[str, ...]:
    """VROOM minimises `costs` where there are any, in the profile of its vehicle."""
    vehicles = request.get("vehicles")
    first = vehicles[0] if isinstance(vehicles, list) and vehicles and isinstance(vehicles[0], dict) else {}
    profile = first.get("profile", "car")
    return f"{profile}.costs", f"{profile}.durations", "costs", "durations"


def _read_listed_stops(document: dict[str, Any], tables: dict[str, Any], source: Source) -> Problem:
    lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
    if len(lists) > 1 and len(set(map(len, lists.values()))) == 1 and not any(map(is_table, lists.values())):
        rows = [list(lists), *([cell_text(cell) for cell in row] for row in zip(*lists.values(), strict=True))]
        return read_grid(Grid.of(rows), source)  # a table by columns
    lists = {
        key: value
        for key, value in lists.items()
        if is_table(value) and key not in _REQUEST_KEYS and not constraints_named([key])
    }
    if len(lists) != 1 and not tables or document.keys() & {"jobs", "shipments"}:  # noqa: RUF021
        raise source.error("its JSON holds no matrix of costs. docs/formats.md lists what cetabu reads.")
    key, table = lists.popitem() if len(lists) == 1 else next((name, found[0]) for name, found in tables.items())
    if "depot" in document and isinstance(document["depot"], dict | list):
        raise source.error(f'its depot stands apart from its "{key}". Put it among them.')
    warn_of_unsupported({name: value for name, value in document.items() if name != key}, set(), source)
    if "sources" in document:
        waypoints([document], source)
    return read_table(table, [], source)


def _holds_costs(table: Any) -> bool:
    """A square, or a list of arcs, and not such a thing as a list of places or of windows."""
    if isinstance(table, dict):
        return True
    if isinstance(table[0], dict):
        keys = table[0].keys()
        is_arc = {FROM, TO} <= {end for key in keys for weak in (False, True) for end in ends_named(key, weak)}
        return is_arc or (len(keys) - len(table) in (0, 1) and keys.isdisjoint({"name", "id", "lat", "x"}))
    return len(table[0]) != 2 or len(table) == 2


def _tables(holder: dict[str, Any], path: str, depth: int) -> Iterator[tuple[str, tuple[Any, dict[str, Any]]]]:
    for key, value in (holder | flat_arrays(holder)).items():
        if key in _NOT_COSTS or {"time windows", "precedences"} & set(constraints_named([key])):
            continue
        if is_table(value):
            yield path + key, (value, holder)
        elif isinstance(value, dict) and depth < _DEEPEST:
            yield from _tables(value, path + ("" if key == "matrices" else f"{key}."), depth + 1)
