"""The table of --stops: which stop each row is, and what its columns hold."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from cetabu_gpu.io.cells.numbers import decimal_mark
from cetabu_gpu.io.rules.doubts import refuse_doubtful_numbers
from cetabu_gpu.io.rules.headings import (
    MOMENTS,
    NOTHING,
    ORDERS,
    TIMES,
    Column,
    Table,
    find_columns,
    may_be_a_rule,
    may_hold_loads,
    unit_in,
)
from cetabu_gpu.io.rules.places import at_places
from cetabu_gpu.io.rules.shared_columns import shared_role
from cetabu_gpu.io.rules.stop_groups import group_columns, read_groups
from cetabu_gpu.io.rules.stop_rows import Faults, Rows
from cetabu_gpu.io.rules.stop_table import (
    StopFinder,
    find_table,
    id_column,
    job_column,
    name_column,
    needs_a_header,
    refuse_namesakes,
    stop_names,
)
from cetabu_gpu.io.rules.stop_types import type_column, with_types
from cetabu_gpu.io.rules.times import TimeReader
from cetabu_gpu.io.rules.typed import in_standard_form
from cetabu_gpu.io.source import FileData, Options, Source
from cetabu_gpu.io.text import clean_label, told_apart, unpacked
from cetabu_gpu.io.vehicle_words import load_kind
from cetabu_gpu.io.words import words
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.units import SECONDS
from cetabu_gpu.model.wording import option, quoted
from cetabu_gpu.rules.declared import Rules, rules_of

_NO_RULES = ("name", "place", "vehicles", "ignore")
_MOST_NAMED = 6
_PROCESSING = {"processing", "process", "run", "runtime"}


def read_stops(file: FileData, problem: Problem, reading: Source) -> Problem:
    """The problem with the table's rules. Where its rows are orders, they become the stops."""
    given = reading.options
    options = Options(encoding=given.encoding, decimal=given.decimal, stops=file, columns=given.columns)
    source = Source(file.name, options, reading.notes)
    stops = StopFinder(problem)
    table, units, grid = find_table(unpacked(file.data, source), stops, source)
    found = find_columns(table, stops.names_stops, source)
    faults = Faults()
    is_own_list = reading.spare_columns is not None and len(table.rows) == len(problem.costs)
    if is_own_list and not any(node.role == "place" for node in found.values()):
        nodes: list[int | None] = list(range(len(table.rows)))
        names = [stop_names(table, index, stops) for index in range(len(table.header))]
        naming = {index: "name" for index, name in enumerate(names) if name == list(problem.labels)}
    else:
        problem, nodes, naming = _find_stops(table, found, problem, faults, source)
        stops = StopFinder(problem)
        found = find_columns(table, stops.names_stops, source)
    for index, cell in enumerate(units):
        if index in found and found[index].role in TIMES:
            found[index] = found[index]._replace(unit=found[index].unit or unit_in(cell))
    grouping = group_columns(table, source) + [node for node in found.values() if node.role == "vehicles"]
    others = [
        index
        for index in range(len(table.header))
        if index not in (*found, *naming, *(group.place for group in grouping))
    ]
    types = type_column(table, others)
    jobs = job_column(table, [index for index in range(len(table.header)) if index not in found])
    others = [index for index in others if not types or index != types.column]
    spare = [index for index in others if reading.spare_columns is None or table.header[index] in reading.spare_columns]
    expected = [index for index in spare if _is_shared(table, index, given.vehicle_list)]
    unread = [index for index in spare if index not in expected]
    _account_for(unread, table, min(naming, default=0), stops, faults, source)
    unread_loads = tuple(table.header[index] for index in spare if may_hold_loads(table, index))
    has_roles = found or grouping or types or expected or len(unread_loads) == 1
    if not (has_roles or problem.details.matrix or is_own_list):
        raise source.error(needs_a_header())

    columns = _in_order([column for column in found.values() if column.role not in _NO_RULES])
    file_rules = rules_of(problem) or Rules()
    typed = in_standard_form(table, [column for column in columns if column.role in MOMENTS], source)
    numeric = [[row[column.place] for column in columns if column.role not in ORDERS] for row in typed.rows]
    times = TimeReader(file_rules.style, option("time-unit"), decimal_mark(numeric, source, grid.delimiter == ";"))
    if file_rules.style.unit is None and len({column.unit for column in columns if column.unit in SECONDS}) > 1:
        raise source.error(f"its columns have different units, so name the matrix's with {times.remedy}.")
    with faults.gathered():
        refuse_doubtful_numbers(typed, columns, file_rules.style.unit, times.mark, source)
    rows = Rows(typed, columns, stops, times, faults, source)
    for node, row, written, line in zip(nodes, typed.rows, table.rows, table.lines, strict=True):
        rows.read(node, row, written, f"{file.name}, row {line}")
    rules = rows.rules(table.header[min(naming, default=0)])
    if types:
        rules = with_types(rules, types, table, [node or 0 for node in nodes], source)
        grouping = [*grouping, Column(types.column, table.header[types.column], "type")]
    reading.vehicle_sheet = reading.vehicle_sheet or source.vehicle_sheet
    reading.columns_read = [
        *(f'"{table.header[index]}" as {role}' for index, role in naming.items()),
        *map(_described, columns + grouping),
    ]
    rules = replace(
        file_rules.joined(rules).joined(read_groups(table, grouping, [node or 0 for node in nodes], source)),
        load_names=_load_names(columns),
        unread_loads=unread_loads,
        has_due_dates=_has_due_dates(columns),
    )
    shown = [index for index in range(len(table.header)) if naming.get(index) != "name"]
    details = replace(
        problem.details,
        columns=_cells_by_stop(table, shown, nodes, len(problem.costs)),
        zone_headings=tuple(group.heading for group in grouping if group.role == "together"),
        name_heading=next((table.header[index] for index, role in naming.items() if role == "name"), ""),
        spare_headings=tuple(table.header[index] for index in spare),
        jobs=frozenset(_jobs(table, nodes, jobs, columns, rules)),
    )
    return replace(problem, rules=rules, details=details)


def _is_shared(table: Table, index: int, vehicles: Any) -> bool:
    return bool(vehicles and shared_role(table.header[index], [row[index] for row in table.rows], vehicles))


def _in_order(columns: list[Column]) -> list[Column]:
    """Loads keep the order of --column, and pickups follow deliveries of the same goods. The rest go by the sheet."""
    deliveries = [column for column in columns if column.role == "delivery"]
    pickups = [column for column in columns if column.role == "pickup"]
    goods = [load_kind(column.heading).goods for column in deliveries]
    if sorted(goods) == sorted(load_kind(column.heading).goods for column in pickups):
        pickups.sort(key=lambda column: goods.index(load_kind(column.heading).goods))
    return [
        *sorted(set(columns).difference(deliveries, pickups), key=lambda column: column.place),
        *deliveries,
        *pickups,
    ]


def _load_names(columns: list[Column]) -> tuple[str, ...]:
    by_role = ([column.heading for column in columns if column.role == role] for role in ("delivery", "pickup"))
    return tuple(next(filter(None, by_role), ()))


def _jobs(table: Table, nodes: list[int | None], ids: int | None, columns: list[Column], rules: Rules) -> Iterator[int]:
    """The stops with a processing time, or with an order number and some work."""
    is_processing = any(
        _PROCESSING.intersection(words(column.heading)) for column in columns if column.role == "service"
    )
    for node, row in zip((node or 0 for node in nodes), table.rows, strict=True):
        has_a_load = any([*rules.deliveries.get(node, ()), *rules.pickups.get(node, ())])
        number = "" if ids is None else row[ids].strip().casefold()
        is_numbered = number not in (*NOTHING, "depot", "0") and any(map(str.isdigit, number))
        if node not in rules.marked_depots and (
            (is_processing and rules.service.get(node)) or (is_numbered and (has_a_load or rules.service.get(node)))
        ):
            yield node


def _find_stops(
    table: Table, found: dict[int, Column], matrix: Problem, faults: Faults, source: Source
) -> tuple[Problem, list[int | None], dict[int, str]]:
    """The problem whose stops the rows are, each row's stop, and the roles of the columns that tell it."""
    finder = StopFinder(matrix)
    grouping = [group.place for group in group_columns(table, source)]
    free = [index for index in range(len(table.header)) if index not in (*found, *grouping)]
    free = free or [index for index in grouping if index not in found]
    asked = {column.role: index for index, column in found.items()}
    place = asked.get("place", asked.get("name"))
    if place is None or ("place" not in asked and not any(map(finder.names_stops, table.filled(place))) and free):
        other = name_column(table, free, finder, source)
        place = other if place is None or all(map(finder.names_stops, table.filled(other))) else place
    nodes: list[int | None] = []
    for name, line in zip(stop_names(table, place, finder), table.lines, strict=True):
        nodes.append(None)
        with faults.gathered():
            nodes[-1] = finder.one(name, f"{source.place}, row {line}")
    known = [node for node in nodes if node is not None]
    ids = asked.get("name") if asked.get("name") != place else None
    repeats = len(set(known)) < len(known)
    if repeats and len(known) == len(nodes):
        refuse_namesakes(table, known, place, source)
    if ids is None and (repeats or "place" in asked):
        ids = id_column(table, free, place)
    are_choices = repeats and any(group.role == "one_of" for group in group_columns(table, source))
    if ids is None and "place" not in asked and not are_choices:
        if absent := [f'"{label}"' for node, label in enumerate(matrix.labels) if node not in set(known)][
            : _MOST_NAMED + 1
        ]:
            listed = ", ".join(absent[:_MOST_NAMED]) + " and more" * (len(absent) > _MOST_NAMED)
            advice = f"To visit only those with a row, give {option('column', 'place', quoted(table.header[place]))}."
            source.notes.append(f"{source.place} has no row for {listed}, which will be visited too. {advice}")
        return matrix, nodes, {place: "name"}
    names = [clean_label(row[place if ids is None else ids]) or clean_label(row[place]) for row in table.rows]
    problem = at_places(matrix, told_apart(names), [node or 0 for node in nodes])
    return problem, list(range(len(nodes))), {place: "place"} | ({} if ids is None else {ids: "name"})


def _described(column: Column) -> str:
    return f'"{column.heading}" as {column.role}' + (f" ({column.unit})" if column.unit else "")


def _account_for(
    others: list[int], table: Table, named: int, stops: StopFinder, faults: Faults, source: Source
) -> None:
    for index in others:
        if may_be_a_rule(table, index, named, stops.names_stops):
            heading = table.header[index] or index + 1
            advice = (
                f"Give its role with {option('column', 'ROLE', quoted(heading))}, "
                f"or pass it over with {option('column', 'ignore', quoted(heading))}."
            )
            faults.add(source.error(f'the column "{heading}" looks like a rule. {advice}'))
    headings = [table.header[index] for index in others if table.header[index]]
    source.leave_out(headings, verb="Read no rule from")


def _has_due_dates(columns: list[Column]) -> bool:
    """Whether the table reads like one of jobs, whose due dates people mean for the finish."""
    parts = {column.role: set(words(column.heading)) for column in columns}
    is_work = parts.get("service", set()) & (_PROCESSING | {"work", "duration"})
    return bool(is_work and parts.get("latest", set()) & {"due", "deadline"})


def _cells_by_stop(table: Table, shown: list[int], nodes: list[int | None], size: int) -> dict[str, list[str]]:
    """Of a stop with several rows, the cells that differ are joined."""
    columns = {}
    for index, heading in zip(shown, told_apart([table.header[index] for index in shown]), strict=True):
        cells: list[dict[str, None]] = [{} for _ in range(size)]
        for node, row in zip(nodes, table.rows, strict=True):
            cells[node or 0][str(row[index]).strip()] = None
        if table.filled(index):
            columns[heading] = ["; ".join(filter(None, column)) for column in cells]
    return columns
