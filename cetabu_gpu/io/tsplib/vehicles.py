"""The vehicles and demands of a VRPLIB file."""

import re
from dataclasses import replace

from cetabu_gpu.io.cells.numbers import parse
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.tsplib.rules import Sections, node_table, read_scale, time_windows
from cetabu_gpu.model.notes import WarningNote
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Vehicle
from cetabu_gpu.rules.kinds.fleet import MOST_VEHICLES

# Other dialects' keys that would change the answer.
_NOT_KEPT = re.compile(
    r"(VEHICLES?|MTSP|MAX|MIN)_.*|(?!DISPLAY|EDGE|NODE|SERVICE|DATA).*(_SIZE|_COST|_LIMIT)|DEMAND_DIMENSION"
)


def read_fleet(sections: Sections, header: dict[str, str], numbering: list[str], source: Source) -> Rules:
    def number(key: str) -> float | None:
        if key in header and not 0 <= parse(header[key], ".") < 1e100:
            raise source.error(f'{key} must be a number from 0 up, not "{header[key][:40]}".')
        return parse(header[key], ".") if key in header else None

    for key in filter(_NOT_KEPT.fullmatch, header):
        raise source.error(f"{key} would change the answer, and cetabu cannot honour it.")
    if len(node_table(sections, "DEPOT_SECTION", 1, numbering, source)) > 1:
        raise source.error("it has several depots, and does not say which vehicle belongs to which.", "DEPOT_SECTION")
    rules = time_windows(sections, header, numbering, source)
    demands = {int(node): (amount,) for node, amount in node_table(sections, "DEMAND_SECTION", 2, numbering, source)}
    if len(demands) < len(node_table(sections, "DEMAND_SECTION", 2, numbering, source)):
        raise source.error("a node stands twice.", "DEMAND_SECTION")
    capacity = number("CAPACITY")
    if (capacity is None) != (not demands) or (demands and len({*demands, rules.start}) < len(numbering)):
        raise source.error("it needs both a CAPACITY and a DEMAND_SECTION with a line for each node, or neither.")
    longest = number("DISTANCE")
    if longest is not None and any(rules.service.values()):
        raise source.error("its DISTANCE counts the service times too, which cetabu cannot honour.")
    limits = {} if longest is None else {"max_cost": longest * read_scale(header, source)}
    count = _count(number("VEHICLES" if "VEHICLES" in header else "SALESMEN"), len(numbering) - 1, source)
    vehicles = tuple(Vehicle(f"vehicle {number + 1}")._replace(**limits) for number in range(count))  # type: ignore[arg-type]
    return replace(rules, vehicles=vehicles, deliveries=demands, capacity=None if capacity is None else (capacity,))


def _count(given: float | None, stops: int, source: Source) -> int:
    """Without a number, a file allows as many vehicles as it has stops."""
    if given is not None and (given < 1 or given % 1):
        raise source.error(f"the number of vehicles must be a whole number from 1 up, not {given:g}.")
    count = max(1, min(int(given or stops), stops))
    if count > MOST_VEHICLES:
        source.notes.append(WarningNote(f"It allows {count:,} vehicles. At most {MOST_VEHICLES} are planned."))
    return min(count, MOST_VEHICLES)
