"""The rules that a TSPLIB file can hold: SOP's precedences, fixed edges, windows and service times."""

import re
from typing import Any

import numpy as np

from cetabu_gpu.io.cells.numbers import parse_all
from cetabu_gpu.io.source import Source
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import pairs_of
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Choice
from cetabu_gpu.rules.kinds.windows import merged

Sections = dict[str, tuple[int, str]]
FIXED_SECTIONS = ("FIXED_EDGES_SECTION", "FIXED_EDGES")


def without_count(body: str, size: int) -> str:
    """An SOP file's weights begin with n once more, though some writers leave it out."""
    count = re.match(r"\s*(\d+)\s", body)
    is_there = count and int(count[1]) == size and len(body.split()) != size * size
    return body.replace(count[1], "", 1) if count and is_there else body


def precedences(costs: Array) -> Rules:
    """A -1 in row i and column j puts j before i. It is no cost, so that arc is forbidden."""
    marks = (costs == -1) & ~np.eye(len(costs), dtype=bool)
    costs[marks] = np.inf
    return Rules(before=np.argwhere(marks)[:, ::-1], start=0, end=len(costs) - 1, closed=False)


def fixed_edges(sections: Sections, numbering: list[str], is_symmetric: bool, source: Source) -> Rules | None:
    """In a symmetric problem, an edge may be taken either way."""
    index = {number: node for node, number in enumerate(numbering)}
    nodes = list[int]()
    for line, body in (sections[name] for name in FIXED_SECTIONS if name in sections):
        cells = body.split()[: -1 if body.split()[-1:] == ["-1"] else None]
        if len(cells) % 2 or not set(cells) <= index.keys() or any(map(str.__eq__, cells[::2], cells[1::2])):
            raise source.error("a fixed edge needs the numbers of two different nodes.", f"line {line}")
        nodes += [index[cell] for cell in cells]
    if not nodes:
        return None
    return Rules(edges=pairs_of(nodes)) if is_symmetric else Rules(fixed=pairs_of(nodes))


def read_scale(header: dict[str, str], source: Source) -> int:
    """LKH-3 multiplies distances by it before it rounds them, and all times too."""
    if not re.fullmatch(r"0*[1-9]\d{0,9}", header.get("SCALE", "1")):
        raise source.error(f'SCALE must be a whole number from 1 up, not "{header["SCALE"][:40]}".')
    return int(header.get("SCALE", "1"))


def node_table(sections: Sections, name: str, columns: int, numbering: list[str], source: Source) -> list[list[Any]]:
    """A section's rows, each with its node's index first."""
    index = {float(number): node for node, number in enumerate(numbering)}
    line, body = sections.get(name, (0, ""))
    numbers = parse_all(body.split(), ".")
    numbers = numbers[:-1] if len(numbers) and numbers[-1] == -1 else numbers
    is_sound = ((numbers >= 0) & (numbers < 1e100)).all() and set(numbers[::columns].tolist()) <= index.keys()
    if len(numbers) % columns or not is_sound:
        raise source.error(f"each line of {name} needs a node's number and {columns - 1} more.", f"line {line}")
    return [[index[number], *rest] for number, *rest in numbers.reshape(-1, columns).tolist()]


def time_windows(sections: Sections, header: dict[str, str], numbering: list[str], source: Source) -> Rules:
    """As LKH-3 writes them for TYPE TSPTW. SERVICE_TIME is for every stop but the depot."""

    def table(name: str, columns: int) -> list[list[Any]]:
        return node_table(sections, name, columns, numbering, source)

    scale = read_scale(header, source)
    depots = [row[0] for row in table("DEPOT_SECTION", 1)] or [0]
    usual = parse_all([header.get("SERVICE_TIME", "0")], ".")[0]
    if not 0 <= usual < np.inf:
        raise source.error("SERVICE_TIME must be a number from 0 up.")
    service = {node: float(usual) * scale for node in range(len(numbering)) if usual and node not in depots}
    windows: dict[int, list[tuple[float, float]]] = {}
    for node, opens, closes in table("TIME_WINDOW_SECTION", 3):
        windows.setdefault(node, []).append((opens * scale, closes * scale))
    return Rules(
        windows={node: merged(listed, f"{source.place}, node {numbering[node]}") for node, listed in windows.items()},
        service=service | {node: time * scale for node, time in table("SERVICE_TIME_SECTION", 2)},
        start=depots[0],
    )


def read_sets(sections: Sections, header: dict[str, str], numbering: list[str], source: Source) -> Rules:
    """Each set is its number, its members, and -1."""
    if "GTSP_SET_SECTION" not in sections:
        raise source.error("GTSP_SET_SECTION is missing.")
    line, body = sections["GTSP_SET_SECTION"]
    index = {number: node for node, number in enumerate(numbering)}
    *sets, rest = (part.split() for part in re.split(r"(?<!\S)-1(?!\S)", body))
    members = [member for members in sets for member in members[1:]]
    if rest or not all(members[1:] for members in sets) or not set(members) <= index.keys():
        raise source.error("each set needs its number, the numbers of its nodes, and -1.", f"line {line}")
    if sorted(members) != sorted(numbering):
        raise source.error("each node must be in exactly one set.", f"line {line}")
    if header.get("GTSP_SETS", str(len(sets))).lstrip("0") != str(len(sets)):
        raise source.error(f"it lists {len(sets)} sets, but GTSP_SETS is {header['GTSP_SETS'][:40]}.", f"line {line}")
    return Rules(one_of=tuple(Choice(tuple(index[member] for member in members[1:])) for members in sets))
