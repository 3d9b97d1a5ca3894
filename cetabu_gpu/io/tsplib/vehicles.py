"""The vehicles and demands of a VRPLIB file, in the dialects of CVRPLIB, LKH-3 and PyVRP."""

import re
from dataclasses import replace
from typing import Any

from cetabu_gpu.io.cells.numbers import parse
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tsplib.rules import Sections, node_table, read_scale, time_windows
from cetabu_gpu.model.notes import WarningNote
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Amount, Choice, Vehicle
from cetabu_gpu.rules.kinds.fleet import MOST_VEHICLES

# Each may be a key of the header, for all vehicles, or a section with a line for each.
_NUMBERS = {
    "CAPACITY": "capacity",
    "VEHICLES_FIXED_COST": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST": "cost_factor",
    "VEHICLES_MAX_DURATION": "max_duration",
    "VEHICLES_MAX_DISTANCE": "max_cost",
    "MTSP_MIN_SIZE": "min_stops",
    "MTSP_MAX_SIZE": "max_stops",
}
_NODES = ("VEHICLES_DEPOT_SECTION", "VEHICLES_RELOAD_DEPOT_SECTION", "VEHICLES_ALLOWED_CLIENTS_SECTION")
_BY_VEHICLE = {*(f"{key}_SECTION" for key in _NUMBERS), *_NODES}
FLEET_SECTIONS = {*_BY_VEHICLE, "PRIZE_SECTION", "MUTUALLY_EXCLUSIVE_GROUP_SECTION"}
# Other dialects' keys that would change the answer.
_NOT_KEPT = re.compile(
    r"(VEHICLES?|MTSP|MAX|MIN)_.*|(?!DISPLAY|EDGE|NODE|SERVICE|DATA).*(_SIZE|_COST|_LIMIT)|DEMAND_DIMENSION"
)


def read_fleet(sections: Sections, header: dict[str, str], numbering: list[str], source: Source) -> Rules:
    for key in filter(_NOT_KEPT.fullmatch, header.keys() - _NUMBERS.keys()):
        raise source.error(f"{key} would change the answer, and cetabu cannot honour it.")
    depots = [row[0] for row in node_table(sections, "DEPOT_SECTION", 1, numbering, source)] or [0]
    if len(depots) > 1 and not sections.keys() & set(_NODES[:2]):
        raise source.error("it has several depots, and does not say which vehicle belongs to which.", "DEPOT_SECTION")
    rules = time_windows(sections, header, numbering, source)
    given = _number(header, "VEHICLES" if "VEHICLES" in header else "SALESMEN", source)
    if sections.keys() & _BY_VEHICLE and not 1 <= (given or 0) <= MOST_VEHICLES:
        raise source.error(f"its vehicles differ, so it needs VEHICLES, from 1 to {MOST_VEHICLES}.")
    is_counted = sections.keys() & _BY_VEHICLE or "SALESMEN" in header
    count = vehicle_count(given, int(given or 0) if is_counted else len(numbering) - len(depots), source)
    keys = _limits(sections, header, count, rules, source)
    index = {float(number): node for node, number in enumerate(numbering)}
    starts, reloads, clients = (_nodes_by_line(sections, name, count, index, source) for name in _NODES)
    if any(len(nodes) != 1 for nodes in starts) or not set().union(*starts, *reloads) <= set(depots):
        raise source.error("each vehicle needs one depot, and its depots must be those of DEPOT_SECTION.")
    vehicles = tuple(
        Vehicle(f"vehicle {number + 1}", starts[number][0] if starts else None, **keys[number])._replace(
            reload_at=tuple(reloads[number]) if reloads else None
        )
        for number in range(count)
    )
    stops = [node for node in range(len(numbering)) if node not in depots]
    served = list(map(set, clients))
    allowed = {stop: tuple(number for number, nodes in enumerate(served) if stop in nodes) for stop in stops if served}
    prizes = node_table(sections, "PRIZE_SECTION", 2, numbering, source)
    groups = _nodes_by_line(sections, "MUTUALLY_EXCLUSIVE_GROUP_SECTION", None, index, source)
    capacity = _number(header, "CAPACITY", source)
    return replace(
        rules,
        vehicles=vehicles,
        has_spare_vehicles=given is None,
        marked_depots=tuple(depots),
        allowed={stop: numbers for stop, numbers in allowed.items() if len(numbers) < count},
        optional={node: prize for node, prize in prizes if prize and node not in depots},
        one_of=tuple(Choice(tuple(members)) for members in groups),
        deliveries=_demands(sections, header, numbering, stops, source),
        capacity=None if capacity is None else (capacity,),
    )


def _number(header: dict[str, str], key: str, source: Source) -> float | None:
    if key in header and not 0 <= parse(header[key], ".") < 1e100:
        raise source.error(f'{key} must be a number from 0 up, not "{header[key][:40]}".')
    return parse(header[key], ".") if key in header else None


def _demands(
    sections: Sections, header: dict[str, str], numbering: list[str], stops: list[int], source: Source
) -> dict[int, Amount]:
    rows = node_table(sections, "DEMAND_SECTION", 2, numbering, source)
    demands: dict[int, Amount] = {node: (amount,) for node, amount in rows}
    if len(demands) < len(rows):
        raise source.error("a node stands twice.", "DEMAND_SECTION")
    has_capacity = "CAPACITY" in header or "CAPACITY_SECTION" in sections
    if has_capacity != bool(demands) or (demands and not demands.keys() >= set(stops)):
        raise source.error("it needs both a CAPACITY and a DEMAND_SECTION with a line for each node, or neither.")
    return demands


def _lines(sections: Sections, name: str, count: int | None, source: Source) -> list[list[float]]:
    """The numbers of each line of a section, in the order of the number that begins it. That is left out."""
    first, body = sections.get(name, (0, ""))
    rows = (line.split() for line in body.split("\n"))
    lines = sorted([parse(cell, ".") for cell in cells] for cells in rows if cells not in ([], ["-1"]))
    is_numbered = count is None or [line[0] for line in lines] == list(range(1, count + 1))
    if name in sections and not (is_numbered and all(0 <= number < 1e100 for line in lines for number in line)):
        wanted = (
            "lines of numbers from 0 up" if count is None else f"a line of numbers for each of the {count} vehicles"
        )
        raise source.error(f"{name} needs {wanted}.", f"line {first}")
    return [line[1:] for line in lines]


def _nodes_by_line(
    sections: Sections, name: str, count: int | None, index: dict[float, int], source: Source
) -> list[list[int]]:
    lines = _lines(sections, name, count, source)
    for number in set[float]().union(*lines) - index.keys():
        raise source.error(f"{number:g} is no node.", name)
    return [[index[number] for number in line] for line in lines]


def _limits(
    sections: Sections, header: dict[str, str], count: int, rules: Rules, source: Source
) -> list[dict[str, Any]]:
    """By vehicle, its numbers under their names in `Vehicle`."""
    scale = read_scale(header, source)
    shared: dict[str, Any] = {"min_stops": 1} if "SALESMEN" in header else {}
    if (longest := _number(header, "DISTANCE", source)) is not None:
        has_service = any(rules.service.values())
        if has_service and rules.windows:
            raise source.error("its DISTANCE counts the service times but no waits, which cetabu cannot honour.")
        shared["max_duration" if has_service else "max_cost"] = longest
    shared |= {name: _number(header, key, source) for key, name in _NUMBERS.items() if key in header}
    shared.pop("capacity", None)  # it is the problem's
    limits = [dict(shared) for _ in range(count)]
    for key, name in _NUMBERS.items():
        for keys, line in zip(limits, _lines(sections, f"{key}_SECTION", count, source), strict=False):
            if len(line) != 1:
                raise source.error("each line needs a vehicle's number and one more.", f"{key}_SECTION")
            keys[name] = tuple(line) if name == "capacity" else line[0]
    for keys in limits:
        factors = {"max_cost": scale * keys.get("cost_factor", 1), "max_duration": scale, "fixed_cost": scale}
        keys |= {name: keys[name] * factor for name, factor in factors.items() if name in keys}
        keys |= {"min_stops": int(keys.get("min_stops", 0))}
    return limits


def vehicle_count(given: float | None, stops: int, source: Source) -> int:
    """Without a number, a file allows as many vehicles as it has stops."""
    if given is not None and (given < 1 or given % 1):
        raise source.error(f"the number of vehicles must be a whole number from 1 up, not {given:g}.")
    count = max(1, min(int(given or stops), stops))
    if count > MOST_VEHICLES:
        source.notes.append(WarningNote(f"It allows {count:,} vehicles. At most {MOST_VEHICLES} are planned."))
    return min(count, MOST_VEHICLES)
