"""The plain-text layouts of the benchmarks by Solomon, Li and Lim, Cordeau, and Sartori and Buriol."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.io.cells.numbers import parse_all
from cetabu_gpu.io.geometry import all_distances, straight_line
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tsplib.vehicles import vehicle_count
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Shipment, Vehicle
from cetabu_gpu.rules.kinds.fleet import MOST_VEHICLES
from cetabu_gpu.rules.kinds.windows import merged

_SOLOMON = re.compile(r"(?is)\bNUMBER\s+CAPACITY\s+(\S+)\s+(\S+)\s+CUSTOMER\s+CUST[^\n]*\n")
_SARTORI = re.compile(r"(?ms)^TYPE\s*:\s*PDPTW.*^CAPACITY\s*:\s*(\S+)\s+^NODES\s*$")
_OPENING = 2000  # letters in which a header is sought
# Cordeau's types. The periodic ones are 1 and 5.
_WITH_DEPOTS = (2, 6)
_WITH_TYPES = (3, 7)
_FIRST_WITH_WINDOWS = 4


def read_fleet_layout(text: str, source: Source) -> Problem | None:
    """None for any other text. Those of numbers alone are known only with --fleet."""
    if found := _SARTORI.search(text[:_OPENING]):
        if not source.options.fleet:
            raise source.error(f"it is a fleet's problem in Sartori and Buriol's layout. Give {option('fleet')}.")
        return _read_sartori(found[1], text[found.end() :], source)
    if not source.options.fleet:
        return None
    if found := _SOLOMON.search(text[:_OPENING]):
        count, capacity = _table(f"{found[1]} {found[2]}", 2, source)[0].tolist()
        source.form = "Solomon's layout"
        return _on_a_plane(_table(text[found.end() :], 7, source), count, capacity, source)
    lines = [line.split() for line in text.split("\n") if line.strip()]
    if len(lines) < 3 or not np.isfinite(parse_all(lines[0] + lines[1], ".")).all():
        return None
    if len(lines[0]) == 3 and len(lines[1]) == 9:
        count, capacity, speed = parse_all(lines[0], ".").tolist()
        if speed not in (0, 1):
            raise source.error(f"its speed is {speed:g}, and Li and Lim's layout has 1.", "line 1")
        source.form = "Li and Lim's layout"
        return _on_a_plane(_table(text.strip().partition("\n")[2], 9, source), count, capacity, source)
    return _read_cordeau(lines, source) if len(lines[0]) == 4 and len(lines[1]) == 2 else None


def _table(text: str, columns: int, source: Source) -> Array:
    rows = []
    for cells in filter(None, map(str.split, text.split("\n"))):
        rows.append(parse_all(cells, "."))
        if len(cells) != columns or not (np.abs(rows[-1]) < 1e100).all():
            raise source.error(f'each line needs {columns} numbers, and one has "{" ".join(cells)[:60]}".')
    if not rows:
        raise source.error("it lists no nodes.")
    check_size(len(rows), source.place)
    return np.array(rows)


def _rules(nodes: Array, count: float | None, capacity: float, source: Source) -> Rules:
    """A node is its number, x, y, demand, earliest and latest time, service, and perhaps its pickup and its drop."""
    if nodes[:, 0].tolist() != list(range(len(nodes))):
        raise source.error("its nodes must be numbered from 0, in order.")
    has_pairs = nodes.shape[1] > 7
    if capacity < 0 or (nodes[:, 4:] < 0).any() or (not has_pairs and (nodes[:, 3] < 0).any()):
        raise source.error("a capacity, a demand or a time is negative.")
    rows = nodes.tolist()
    vehicles = tuple(Vehicle(f"vehicle {number + 1}") for number in range(vehicle_count(count, len(rows) - 1, source)))
    return Rules(
        vehicles=vehicles,
        has_spare_vehicles=count is None,
        capacity=(capacity,),
        windows={node: merged([(row[4], row[5])], f"{source.place}, node {node}") for node, row in enumerate(rows)},
        service={node: row[6] for node, row in enumerate(rows) if row[6]},
        deliveries={} if has_pairs else {node: (row[3],) for node, row in enumerate(rows)},
        shipments=_shipments(rows, source) if has_pairs else (),
        start=0,
    )


def _shipments(rows: list[list[float]], source: Source) -> tuple[Shipment, ...]:
    shipments = []
    for node, row in enumerate(rows[1:], start=1):
        pickup, drop = row[7:]
        other = rows[int(pickup or drop)] if (pickup or drop) < len(rows) else row
        if (
            bool(pickup) == bool(drop)
            or other[7 if drop else 8] != node
            or other[3] != -row[3]
            or (drop and row[3] < 0)
        ):
            raise source.error("a pickup and its drop must name each other, with opposite demands.", f"node {node}")
        shipments += [Shipment(node, int(drop), (row[3],))] if drop else []
    return tuple(shipments)


def _problem(numbers: Array, points: Array, rules: Rules, source: Source) -> Problem:
    source.direction = "Euclidean distances, the same both ways"
    source.may_hide_markers = False
    labels = [f"{number:.15g}" for number in numbers]
    return replace(source.problem(all_distances(straight_line(source), points), labels, points), rules=rules)


def _on_a_plane(nodes: Array, count: float, capacity: float, source: Source) -> Problem:
    return _problem(nodes[:, 0], nodes[:, 1:3], _rules(nodes, count, capacity, source), source)


def _read_sartori(capacity: str, text: str, source: Source) -> Problem:
    listed, _, edges = text.partition("EDGES")
    nodes = _table(listed, 9, source)
    costs = _table(edges.strip().removesuffix("EOF"), len(nodes), source)
    if len(costs) != len(nodes):
        raise source.error(f"it has {len(costs)} rows for {len(nodes)} nodes.", "EDGES")
    source.form = "Sartori and Buriol's layout"
    source.is_geographic = True
    source.may_hide_markers = False
    rules = _rules(nodes, None, _table(capacity, 1, source).item(), source)
    return replace(source.problem(costs, list(map(str, range(len(nodes)))), nodes[:, 2:0:-1]), rules=rules)


def _read_cordeau(lines: list[list[str]], source: Source) -> Problem:
    """Each depot, or each type of vehicle, is a group with a duration and a capacity, and with as many vehicles."""
    kind, each, customers, groups = map(int, parse_all(lines[0], ".").tolist())
    if kind not in (0, 4, *_WITH_DEPOTS, *_WITH_TYPES):
        raise source.error(f"type {kind} of Cordeau's layout plans several days, which cetabu cannot honour.", "line 1")
    depots = groups if kind in _WITH_DEPOTS else 1
    if min(groups, customers) < 1 or len(lines) != 1 + groups + customers + depots:
        raise source.error(
            f"Cordeau's layout needs {groups} lines of limits, {customers} customers and {depots} depots."
        )
    if not 1 <= each * groups <= MOST_VEHICLES:
        raise source.error(f"it has {each * groups:,} vehicles, and from 1 to {MOST_VEHICLES} can be planned.")
    limits = _table("\n".join(map(" ".join, lines[1 : 1 + groups])), 2, source).tolist()
    rows = [parse_all(cells, ".").tolist() for cells in lines[1 + groups :]]
    check_size(len(rows), source.place)
    has_windows = kind >= _FIRST_WITH_WINDOWS
    for row in rows:
        is_whole = len(row) >= 7 and len(row) == 7 + row[6] + 2 * has_windows
        if not (is_whole and all(map(math.isfinite, row)) and min(row[3:]) >= 0):
            raise source.error("its line does not have the numbers of Cordeau's layout.", f"node {row[0]:g}")
    starts = list(range(customers, len(rows))) if kind in _WITH_DEPOTS else [0] * groups
    vehicles = list[Vehicle]()
    for start, (longest, capacity) in zip(starts, limits, strict=True):
        keys: dict[str, Any] = {"start": start, "capacity": (capacity,), "max_duration": longest or math.inf}
        vehicles += [Vehicle(f"vehicle {len(vehicles) + number + 1}", **keys) for number in range(each)]
    allowed: dict[int, tuple[int, ...]] = {}
    for node, row in enumerate(rows):
        codes = row[7 : 7 + int(row[6])]  # each has one bit, and the highest is the first group's
        able = [number for number in range(len(vehicles)) if 2 ** (groups - 1 - number // each) in codes]
        allowed |= {node: tuple(able)} if codes and node not in starts and len(able) < len(vehicles) else {}
    windows = {node: [(row[-2], row[-1])] for node, row in enumerate(rows) if has_windows}
    rules = Rules(
        vehicles=tuple(vehicles),
        allowed=dict(allowed),
        windows={node: merged(listed, f"{source.place}, node {rows[node][0]:g}") for node, listed in windows.items()},
        service={node: row[3] for node, row in enumerate(rows) if row[3]},
        deliveries={node: (row[4],) for node, row in enumerate(rows)},
    )
    source.form = "Cordeau's layout"
    nodes = np.array([row[:3] for row in rows])
    return _problem(nodes[:, 0], nodes[:, 1:], rules, source)
