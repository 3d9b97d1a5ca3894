"""What a vehicle list and a stop list mean together: which capacity goes with which load, skills, and pinned stops."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from cetabu_gpu.io.cells.numbers import decimal_mark, is_number, parse
from cetabu_gpu.io.rules.headings import NOTHING
from cetabu_gpu.io.rules.vehicle_table import VehicleRow
from cetabu_gpu.io.rules.vehicles import place_of, unknown_key
from cetabu_gpu.io.source import Options, Source
from cetabu_gpu.io.vehicle_words import NO, YES, key_of, load_kind, names_a_vehicle
from cetabu_gpu.io.words import names_an_attribute, words
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Problem
from cetabu_gpu.model.wording import option, quoted
from cetabu_gpu.rules.declared import Rules, rules_of
from cetabu_gpu.rules.fields import Amount

Vehicles = list[dict[str, Any]]

_NEEDING = {"needs", "need", "requires", "required", "has", "is", "with", "only"}
# A yes/no column with one of these words is no mere feature of a vehicle.
_RULE_WORDS = {"return", "end", "open", "reload", "overtime", "must", "required", "use", "used", "break", "trips"}


def _feature(heading: str) -> list[str]:
    return [word for word in words(heading) if word not in _NEEDING]


def _names_in(cell: str) -> list[str]:
    names = (name.strip().casefold() for name in re.split("[;,|]", cell))
    return [name for name in names if name not in NOTHING | {"all"}]


def _are_answers(cells: list[str]) -> bool:
    return {cell.strip().casefold() for cell in cells} <= YES | NO | NOTHING


def _called(vehicle: dict[str, Any]) -> set[str]:
    return {str(name).casefold() for name in (vehicle["name"], *vehicle.get("type", ()))}


def _other_columns(vehicles: Vehicles) -> dict[str, list[str]]:
    headings = dict.fromkeys(heading for vehicle in vehicles for heading in vehicle.get("columns", ()))
    return {heading: [vehicle.get("columns", {}).get(heading, "") for vehicle in vehicles] for heading in headings}


def _capacity_headings(vehicles: Vehicles) -> list[str]:
    return next(
        ([heading for heading, _ in listed] for vehicle in vehicles if (listed := vehicle.get("capacities"))), []
    )


def shared_role(heading: str, cells: list[str], vehicles: Vehicles) -> str | None:
    """Of a stop list's column: "skill", "skills", "delivery" or "vehicles", where the vehicles give it a meaning."""
    others = _other_columns(vehicles)
    features = [_feature(other) for other, answers in others.items() if _are_answers(answers)]
    if _feature(heading) in features and _are_answers(cells):
        return "skill"
    if key_of(" ".join(_feature(heading)) + "s" * (words(heading)[-1:] == ["skill"]))[0] == "skills":
        return "skills" if any("skills" in getattr(vehicle, "headings", ()) for vehicle in vehicles) else None
    filled = [cell for cell in cells if cell.strip().casefold() not in NOTHING]
    goods = {load_kind(other).goods for other in (*_capacity_headings(vehicles), *others)} - {""}
    if load_kind(heading).goods in goods and all(map(is_number, filled)):
        return "delivery"
    named = [name for cell in cells for name in _names_in(cell)]
    known = set().union(*map(_called, vehicles))
    if all(map(is_number, named)) and not names_a_vehicle(heading):
        is_doubtful = named and set(named) <= known and not names_an_attribute(heading)
        return "vehicles" if is_doubtful and {"assigned", "allowed", "pinned"} & set(words(heading)) else None
    return "vehicles" if 2 * sum(name in known for name in named) > len(named) else None


def with_shared_columns(problem: Problem, vehicles: Vehicles, notes: list[str]) -> Problem:
    """The vehicles are changed in place."""
    details = problem.details
    spare = {heading: details.columns[heading] for heading in details.spare_headings if heading in details.columns}
    roles = {heading: shared_role(heading, cells, vehicles) for heading, cells in spare.items()}
    rules = given = rules_of(problem) or Rules()
    for heading in (heading for heading, role in roles.items() if role == "delivery"):
        rules = _with_load(rules, heading, spare[heading], details.decimal)
    rules = _with_capacities(rules, vehicles, notes)
    for heading, role in roles.items():
        if role in ("skill", "skills", "vehicles"):
            able = [_able_vehicles(role, heading, cell, vehicles) for cell in spare[heading]]
            rules = replace(rules, allowed=_narrowed(rules.allowed, able, vehicles))
            notes.append(
                f'Read "{heading}" as {"the vehicles" if role == "vehicles" else "a skill"} that a stop needs.'
            )
    _refuse_other_columns(vehicles, [*details.columns], [heading for heading, role in roles.items() if role], notes)
    return problem if rules is given else replace(problem, rules=rules)


def _with_load(rules: Rules, heading: str, cells: list[str], decimal: str | None) -> Rules:
    """A further kind of load. It is picked up at the stops where all else is."""
    if load_kind(heading).goods in [load_kind(name).goods for name in rules.load_names]:
        return rules
    if rules.shipments or (rules.amounts and not rules.load_names):
        raise InputError(
            f'The stops have loads besides "{heading}". Give {option("column", "delivery", quoted(heading))}.'
        )
    mark = decimal_mark([cells], Source(f'The column "{heading}"', Options(decimal=decimal)))
    nothing = (0,) * len(rules.load_names)
    deliveries = {stop: (*amount, 0) for stop, amount in rules.deliveries.items()}
    pickups = {stop: (*amount, 0) for stop, amount in rules.pickups.items()}
    for stop, cell in enumerate(cells):
        if cell.casefold() not in NOTHING:
            if not 0 <= (number := parse(cell, mark)) < math.inf:
                raise InputError(f'The column "{heading}": "{cell}" is not a number from 0 up.')
            is_picked_up = "pickup" in "".join(words(heading)) or (stop in pickups and stop not in deliveries)
            loads = pickups if is_picked_up else deliveries
            loads[stop] = *loads.get(stop, (*nothing, 0))[:-1], _plain(number)
    return replace(rules, deliveries=deliveries, pickups=pickups, load_names=(*rules.load_names, heading))


def _plain(number: float) -> float:
    return int(number) if number % 1 == 0 else number


def _with_capacities(rules: Rules, vehicles: Vehicles, notes: list[str]) -> Rules:
    """Give each vehicle its capacity, in the order of the loads."""
    goods = {load_kind(name).goods for name in rules.load_names} - {""}
    for vehicle in vehicles:
        listed = vehicle.pop("capacities", [])
        for heading in [heading for heading in vehicle.get("columns", ()) if load_kind(heading).goods in goods]:
            cell = vehicle["columns"][heading]
            vehicle["columns"] = {other: cell for other, cell in vehicle["columns"].items() if other != heading}
            listed = [*listed, (heading, parse(cell, vehicle.mark) if cell else None)]  # type: ignore[attr-defined]
        if any(number is not None for _, number in listed):
            listed = [*(("capacity", number) for number in vehicle.get("capacity", ())), *listed]
            vehicle["capacity"] = _in_order(listed, rules.load_names, vehicle, notes)
        elif "capacity" in vehicle:
            note_order(vehicle["capacity"], rules.load_names, notes)
    return rules


def note_order(capacity: Any, names: tuple[str, ...], notes: list[str]) -> None:
    """For capacities without headings, once."""
    note = f"The capacities are for {', '.join(map(quoted, names))}, in that order."
    if len(names) > 1 and capacity is not None and note not in notes:
        notes.append(note)


def _in_order(
    listed: list[tuple[str, Any]], names: tuple[str, ...], vehicle: dict[str, Any], notes: list[str]
) -> Amount:
    """By heading. Those that are left pair in order, unless their headings name different goods."""
    place = getattr(vehicle, "place", "vehicles")
    free = list(listed)
    paired = {}
    for name in names:
        matches = [entry for entry in free if load_kind(entry[0]).goods == load_kind(name).goods != ""]
        if matches:
            paired[name] = free.pop(free.index(matches[0]))
    unpaired = [name for name in names if name not in paired]
    for number, name in enumerate(unpaired):
        if len(free) != len(unpaired) or (load_kind(name).goods and load_kind(free[number][0]).goods):
            raise InputError(
                f"{place}: none of its capacities, {', '.join(quoted(entry[0]) for entry in listed)}, is known to be "
                f'for "{name}". Give both lists one heading for it, or give {option("column", "ignore", quoted(name))}.'
            )
        paired[name] = free[number]
    chosen = [(name, *paired[name]) for name in names] or [(heading, heading, number) for heading, number in listed]
    for _, heading, number in chosen:
        if number is None or not 0 <= number < math.inf:
            raise InputError(f'{place}, column "{heading}": it needs a number from 0 up, like its other capacities.')
    note = "Paired " + ", and ".join(f'the load "{name}" with the capacity "{heading}"' for name, heading, _ in chosen)
    note += "." + "".join(f' No stop has a load for "{heading}".' for heading, _ in free if not unpaired)
    if names and note not in notes:
        notes.append(note)
    return tuple(_plain(float(Fraction(repr(number)) * _ratio(heading, name))) for name, heading, number in chosen)


def _ratio(heading: str, other: str) -> Fraction:
    """Between their units, where both have one."""
    size = load_kind(heading).size
    other_size = load_kind(other).size
    return size / other_size if size and other_size else Fraction(1)


def _able_vehicles(role: str, heading: str, cell: str, vehicles: Vehicles) -> list[int] | None:
    """None where the cell asks for nothing."""
    if role == "skill":
        answers = next(
            cells for other, cells in _other_columns(vehicles).items() if _feature(other) == _feature(heading)
        )
        able = [number for number, answer in enumerate(answers) if answer.strip().casefold() in YES]
        return able if cell.casefold() in YES else None
    if not (names := set(_names_in(cell))):
        return None
    if role == "skills":
        skills = ({skill.casefold() for skill in vehicle.get("skills", ())} for vehicle in vehicles)
        return [number for number, listed in enumerate(skills) if names <= listed]
    for name in names.difference(*map(_called, vehicles)):
        advice = f"If the column names no vehicles, give {option('column', 'ignore', quoted(heading))}."
        raise InputError(f'The column "{heading}": "{name}" is no vehicle\'s name. {advice}')
    return [number for number, vehicle in enumerate(vehicles) if names & _called(vehicle)]


def _narrowed(
    allowed: Mapping[int, tuple[Hashable, ...]], able: list[list[int] | None], vehicles: Vehicles
) -> dict[int, tuple[Hashable, ...]]:
    narrowed = dict(allowed)
    for stop, numbers in ((stop, numbers) for stop, numbers in enumerate(able) if numbers is not None):
        earlier = {str(name).casefold() for name in narrowed.get(stop, ())}
        kept = (vehicles[number] for number in numbers if stop not in narrowed or earlier & _called(vehicles[number]))
        narrowed[stop] = tuple(str(vehicle["name"]) for vehicle in kept)
    return narrowed


def _refuse_other_columns(vehicles: Vehicles, of_stops: list[str], shared: list[str], notes: list[str]) -> None:
    for heading, cells in _other_columns(vehicles).items():
        if _feature(heading) in map(_feature, shared):
            continue
        is_a_feature = _are_answers(cells) and not all(map(is_number, cells)) and _RULE_WORDS.isdisjoint(words(heading))
        if not is_a_feature or _feature(heading) in map(_feature, of_stops):
            advice = 'A load needs a column in the stop list too. To pass it over, put "note" in its heading.'
            raise InputError(f"{place_of(vehicles[0], heading)}: {unknown_key(heading)} {advice}")
        notes.append(f'No stop asks for "{heading}", so that column of the vehicles binds nothing.')
    for vehicle in vehicles[:1]:
        if isinstance(vehicle, VehicleRow) and words(vehicle.headings.get("count", "?")) in map(words, of_stops):
            advice = 'Call it "count" or "capacity".'
            raise InputError(f"{vehicle.where('count')}: the stops have it too, so it may be a load. {advice}")
