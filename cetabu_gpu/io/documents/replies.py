"""Replies of routing services that give an object for each pair of stops, or flat arrays."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cetabu_gpu.io.cells.quantities import parse_quantity
from cetabu_gpu.io.source import DISTANCES, DURATIONS, Source
from cetabu_gpu.io.words import FROM, TO, ends_named, names_a_measure, words
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.notes import CauseNote
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.time_style import TimeStyle

Element = dict[str, Any]
_ends = functools.lru_cache(maxsize=64)(ends_named)  # every element has the same few keys
_DEEPEST = 6
_SAMPLED = 500
_MOST_FIELDS = 100  # a larger object is a table keyed by name, whose cells would take long to go through
_NOT_MEASURED = {"index", "status", "code", "lat", "lon", "lng", "latitude", "longitude", "id", "offset"}
_SLOWEST_WALK = 2.2  # km an hour. In seconds taken as minutes, a motorway is just below it.
_VIOLATIONS = (3, 5, 6, 7, 8, 9, 10, 11)  # HERE's codes for a route that exists, against an option
_FINE = {None, 0, 200, "OK", "ROUTE_EXISTS", "ok"}


def find_elements(value: Any, depth: int = 0) -> list[tuple[int, int, Element]] | None:
    """(from, to, element) for each pair, wherever in the document they stand."""
    if isinstance(value, list) and value:
        rows = [_row_of(item) for item in value]
        if all(rows):
            return [(*_indices(cell, (i, j)), cell) for i, row in enumerate(rows) for j, cell in enumerate(row)]
        if all(isinstance(item, dict) for item in value) and _is_indexed(value):
            return [(*_indices(element, (0, 0)), element) for element in value]  # Google leaves out an index of 0
    if isinstance(value, dict) and len(value) > _MOST_FIELDS:
        return None
    children = (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) and len(value) == 1 else ()
    )
    children = [child for child in children if not (isinstance(value, dict) and child is value.get("shapes"))]
    found = (
        find_elements(child, depth + 1) for child in children if depth < _DEEPEST and isinstance(child, dict | list)
    )
    return next(filter(None, found), None)


def _row_of(item: Any) -> list[Element]:
    row = item.get("elements") if isinstance(item, dict) else item
    is_row = isinstance(row, list) and row and all(isinstance(cell, dict | None) for cell in row) and any(row)
    return [cell or {"error": "null"} for cell in row] if is_row and row else []


def _is_indexed(elements: list[Element]) -> bool:
    keys = {key.casefold() for element in elements[:_SAMPLED] for key in element}
    return {"originindex", "destinationindex"} <= {key.replace("_", "") for key in keys}


def _indices(element: Element, position: tuple[int, int]) -> tuple[int, int]:
    named = {end: index for key, index in element.items() if key[-5:].lower() == "index" for end in _ends(key)}
    return named.get(FROM, position[0]), named.get(TO, position[1])


def _measures(element: Element, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The numbers in an element, each under its innermost name. Google's {"value": ...} goes by its holder's."""
    for key, value in element.items():
        if isinstance(value, dict) and "value" in value:
            yield key, value["value"]
        elif isinstance(value, dict) and depth < _DEEPEST:
            yield from _measures(value, depth + 1)
        elif isinstance(value, str):
            if value.endswith("s") and parse_quantity(value) and value[:-1].replace(".", "", 1).isdecimal():
                yield key, float(value[:-1])
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield key, value


def _has_failed(element: Element) -> bool:
    status = element.get("status")
    signs = (
        status.get("code") if isinstance(status, dict) else status,
        element.get("statusCode"),
        element.get("condition"),
    )
    has_error = any(value for key, value in element.items() if "error" in key.lower())
    return has_error or any(isinstance(sign, list | dict) or sign not in _FINE for sign in signs)


def _refuse_a_broken_stream(elements: list[tuple[int, int, Element]], source: Source) -> None:
    """Google ends a stream that fails with an error in the place of an element."""
    for *_, element in elements:
        if (
            list(element) == ["error"]
            and isinstance(element["error"], dict)
            and _is_indexed([element[2] for element in elements])
        ):
            cause = element["error"].get("message") or element["error"].get("status")
            raise source.error(f"the reply broke off before all pairs had come: {cause}")


def costs_of_elements(
    elements: list[tuple[int, int, Element]], document: Any, source: Source
) -> tuple[Array, Rules | None]:
    """The costs, and the reply's durations where something else is minimised."""
    _refuse_a_broken_stream(elements, source)
    if not all(isinstance(index, int) and index >= 0 for pair in elements for index in pair[:2]):
        raise source.error("an element's index is not a whole number from 0 up.")
    tails = {pair[0] for pair in elements}
    heads = {pair[1] for pair in elements}
    size = max(tails | heads) + 1
    check_size(size, source.place)
    if (
        len(tails) < size - 1
        or len(heads) < size - 1
        or (len(tails) != len(heads) and (0, 0) in {e[:2] for e in elements})
    ):
        raise not_all_to_all(source)
    measured = [{} if _has_failed(element) else dict(_measures(element)) for _, _, element in elements]
    names = dict.fromkeys(name for measures in measured for name in measures)
    choices = [name for name in names if not _NOT_MEASURED & set(words(name))]
    if not choices:
        raise source.error("none of its elements holds a duration or a distance.")
    name = choices[source.choose(choices, *DURATIONS, *DISTANCES)]
    clock = next((choice for key in DURATIONS for choice in choices if choice.casefold() == key), name)
    costs = _table(name, elements, measured, size, source)
    describe_reply(name, document, source)
    source.direction = "origins are from"
    is_bing = clock.casefold() == "travelduration"
    unit = _bings_unit(measured, source) if is_bing else "seconds"
    source.is_unit_assumed = is_bing
    if clock == name or name.casefold() not in DISTANCES:
        source.unit = unit if is_bing and clock == name else source.unit
        return costs, None
    return costs, spare_clock(_table(clock, elements, measured, size, source), unit)


def spare_clock(durations: Array, unit: str | None) -> Rules:
    return Rules(durations=durations, has_spare_durations=True, style=TimeStyle(unit))


def _bings_unit(measured: list[dict[str, Any]], source: Source) -> str | None:
    """A reply does not name it. It is minutes unless seconds were asked for, which the speeds then betray."""
    pairs: list[Any] = [(measures.get("travelDistance"), measures.get("travelDuration")) for measures in measured]
    speeds = [
        60 * km / time for km, time in pairs if type(km) in (int, float) and type(time) in (int, float) and time > 0
    ]
    if speeds and np.median(speeds) < _SLOWEST_WALK and not source.options.time_unit:
        source.notes.append(
            f"As minutes its durations would be slower than a walk. Name their unit with {option('time-unit')}."
        )
        return None
    return source.options.time_unit or "minutes"


def _table(
    name: str, elements: list[tuple[int, int, Element]], measured: list[dict[str, Any]], size: int, source: Source
) -> Array:
    costs = np.full((size, size), np.nan)
    for (tail, head, element), measures in zip(elements, measured, strict=True):
        # Google leaves out a value of 0, and Bing gives -1 for a pair without a route.
        has_route = element.get("condition") == "ROUTE_EXISTS" or str(element.get("duration")).endswith("s")
        value = measures.get(name, 0 if has_route and measures else None)
        if value is not None and (not isinstance(value, int | float) or abs(value) > 1e300):
            raise source.error(f"its {name} is not a number.", f"from {tail} to {head}")
        value = math.inf if value is None or value < 0 else value
        if tail != head and not np.isnan(costs[tail, head]) and costs[tail, head] != value:
            raise source.error(
                "it has two costs, as a reply for several departure times does.", f"from {tail} to {head}"
            )
        costs[tail, head] = value
    return np.where(np.isnan(costs), np.inf, costs)


def flat_arrays(holder: dict[str, Any]) -> dict[str, list[list[Any]]]:
    """The lists of n * n costs, cut into rows. HERE's error codes forbid their arcs."""
    tables = {}
    errors = holder.get("errorCodes")
    for key, cells in holder.items():
        if (
            isinstance(cells, list)
            and len(cells) > 3
            and _names_costs(key)
            and not isinstance(cells[0], list | dict | str)
        ):
            size = math.isqrt(len(cells))
            if size * size == len(cells) and (len(set(map(str, cells[:: size + 1]))) == 1 or "numOrigins" in holder):
                if isinstance(errors, list) and len(errors) == len(cells):
                    cells = [None if error else cell for cell, error in zip(cells, errors, strict=True)]
                tables[key] = [cells[first : first + size] for first in range(0, len(cells), size)]
    return tables


def note_violations(holder: dict[str, Any], source: Source) -> None:
    errors = holder.get("errorCodes")
    if isinstance(errors, list) and (count := sum(error in _VIOLATIONS for error in errors)):
        source.notes.append(
            CauseNote(
                f"Took {count:,} routes that exist but violate an option of the request as forbidden. "
                "To allow them, set their errorCodes to 0."
            )
        )


def _names_costs(key: str) -> bool:
    parts = set(words(key))
    return bool(names_a_measure(key) or parts & {"matrix", "weights", "data", "values"}) and "service" not in parts


def describe_reply(name: str, document: Any, source: Source) -> None:
    """Services give seconds and metres, but for Bing's minutes and the lengths whose unit a reply names."""
    key = name.rpartition(".")[2].casefold()
    units = document.get("units") if isinstance(document, dict) else None
    if key == "travelduration":
        source.unit = "minutes"
    elif "duration" in key or key in DURATIONS:
        source.unit = "seconds"
    elif key in DISTANCES and units in ("kilometers", "miles"):
        source.unit = "km" if units == "kilometers" else "miles"
    source.form = "a routing reply"
    source.is_from_a_service = True
    source.may_hide_markers = False


def not_all_to_all(source: Source) -> Exception:
    return source.error("its sources and destinations differ. Ask for a table from all stops to all stops.")
