"""The column of a stop list that marks depots, or tells pickups from deliveries."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from cetabu_gpu.io.rules.headings import Table
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.vehicle_words import NO, YES
from cetabu_gpu.io.words import words
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Shipment

_HEADINGS = {"type", "kind", "role", "category", "action", "activity", "operation", "typ", "art", "tipo", "direction"}
_DEPOTS = {"depot", "base", "home base", "garage", "main depot"}
_PERHAPS_DEPOTS = {"warehouse", "hub", "dc", "lager", "start"}  # unless they have work, as customers of that trade do
_PICKUPS = {"pickup", "pick up", "pickups", "collection", "collect", "abholung"}
_PERHAPS_PICKUPS = {"p", "pu", "pick", "return", "returns", "backhaul"}  # beside deliveries
_DELIVERIES = {"delivery", "deliveries", "deliver", "drop", "dropoff", "drop off", "d", "linehaul", "lieferung"}
_CUSTOMERS = {"customer", "client", "stop", "job", "order", "shop", "store", "kunde", "service", "visit", ""}
_PAIRING_WORDS = {"shipment", "order", "pair", "request", "job", "booking"}


class Types(NamedTuple):
    column: int
    cells: list[str]  # in plain words, by row


def type_column(table: Table, others: list[int]) -> Types | None:
    for index in others:
        heading = words(table.header[index])
        cells = [" ".join(words(row[index])) for row in table.rows]
        answers = [row[index].strip().casefold() for row in table.rows]
        if heading in (["depot"], ["is", "depot"]) and set(answers) <= YES | NO and YES.intersection(answers):
            return Types(index, ["depot" * (answer in YES) for answer in answers])
        marks = _DEPOTS | _PERHAPS_DEPOTS | _PICKUPS
        if _DELIVERIES.intersection(cells):
            marks |= _PERHAPS_PICKUPS
        is_of_types = _HEADINGS.intersection(heading) or set(cells) <= marks | _DELIVERIES | _CUSTOMERS
        if is_of_types and marks.intersection(cells) and not set(cells) <= _DEPOTS | _PERHAPS_DEPOTS:
            return Types(index, cells)
    return None


def with_types(rules: Rules, types: Types, table: Table, nodes: list[int], source: Source) -> Rules:
    """A row of a pickup has its amount picked up, whichever column holds it."""
    marked = list(zip(nodes, types.cells, strict=True))
    is_among_customers = set(types.cells) <= _DEPOTS | _PERHAPS_DEPOTS | _PICKUPS | _DELIVERIES | _CUSTOMERS
    depots = [
        node
        for node, cell in marked
        if cell in _DEPOTS or (cell in _PERHAPS_DEPOTS and is_among_customers and not _has_a_load(rules, node))
    ]
    collected = [node for node, cell in marked if cell in _PICKUPS | _PERHAPS_PICKUPS]
    rules = replace(rules, marked_depots=tuple(dict.fromkeys(depots)))
    if not collected or any(map(any, rules.pickups.values())):  # then the columns of loads tell it
        return rules
    deliveries = dict(rules.deliveries)
    shipments = []
    for pickup, drop in _pairs(types, table, nodes):
        amounts = {amount for stop in (pickup, drop) if any(amount := deliveries.pop(stop, ()))}
        if len(amounts) > 1:
            line = table.lines[nodes.index(drop)]
            raise source.error("the pickup and the delivery of one shipment have different amounts.", f"row {line}")
        shipments.append(Shipment(pickup, drop, amounts.pop() if amounts else ()))
    pickups = {node: deliveries.pop(node) for node in collected if node in deliveries}
    return replace(rules, deliveries=deliveries, pickups=pickups, shipments=(*rules.shipments, *shipments))


def _has_a_load(rules: Rules, node: int) -> bool:
    return any([*rules.deliveries.get(node, ()), *rules.pickups.get(node, ())])


def _pairs(types: Types, table: Table, nodes: list[int]) -> list[tuple[int, int]]:
    """A pickup and a delivery with one order number are a shipment."""
    for index in (index for index, heading in enumerate(table.header) if _PAIRING_WORDS.intersection(words(heading))):
        orders = defaultdict(list)
        for row, node, cell in zip(table.rows, nodes, types.cells, strict=True):
            orders[row[index].strip()].append((cell in _DELIVERIES, cell in _PICKUPS | _PERHAPS_PICKUPS, node))
        ordered = (sorted(rows) for number, rows in orders.items() if number and len(rows) == 2)
        if pairs := [(first[2], second[2]) for first, second in ordered if first[1] and second[0]]:
            return pairs
    return []
