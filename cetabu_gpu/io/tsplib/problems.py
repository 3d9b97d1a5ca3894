"""TSPLIB files, as the standard has them and as they are found."""

import re
from dataclasses import replace

import numpy as np

from cetabu_gpu.io.cells.numbers import decimal_mark, is_number, not_a_number, parse_all
from cetabu_gpu.io.geometry import all_distances, straight_line
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.text import clean_label
from cetabu_gpu.io.tsplib.distances import DISTANCES, degrees
from cetabu_gpu.io.tsplib.rules import (
    FIXED_SECTIONS,
    fixed_edges,
    precedences,
    read_scale,
    read_sets,
    time_windows,
    without_count,
)
from cetabu_gpu.io.tsplib.vehicles import FLEET_SECTIONS, read_fleet
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.notes import ForbiddenArcsNote, WarningNote
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.declared import Rules

_KEYWORD = re.compile(
    r"\n[^\S\n]*(?:(?P<section>[A-Z_]+_SECTION|EOF|FIXED_EDGES)\b[^\S\n]*:?"
    r"|(?P<key>[A-Z][A-Z_]+)[^\S\n]*[:=](?P<value>.*)|(?P<bare>DIMENSION|TYPE|EDGE_WEIGHT_\w+)[^\S\n]+(?P<word>\w+))",
    re.IGNORECASE,
)
_READ = {"EDGE_WEIGHT_SECTION", "NODE_COORD_SECTION", "DISPLAY_DATA_SECTION", *FIXED_SECTIONS}
_TIMED = {"TIME_WINDOW_SECTION", "SERVICE_TIME_SECTION", "SERVICE_TIME", "DEPOT_SECTION"}
_IGNORED = {
    "DEMAND_SECTION": "demands",
    "CAPACITY": "capacity",
    "DEPOT_SECTION": "depots",
    "VEHICLES": "vehicles",
    "SALESMEN": "vehicles",
    "TIME_WINDOW_SECTION": "time windows",
    "SERVICE_TIME_SECTION": "service times",
    "SERVICE_TIME": "service times",
    "DISTANCE": "route length limit",
    "TOUR_SECTION": "tour",
}
_EUCLIDEAN = {"EUC_2D": "nearest", "EUC_3D": "nearest", "EXACT_2D": "exact", "EXACT_3D": "exact"}
_FEW_UNITS = 10  # below this, rounding changes a distance by several per cent
_TYPES = re.compile(r"SOP|A?GTSP|A?TSP(TW)?|[AD]?C?VRP(TW)?")
_FLEET_TYPES = re.compile(r"(MD|HF|PC|MT|G)?C?VRP(TW)?|SDVRPTW|MTSP")  # which need --fleet
# Whether a layout lists the lower triangle row by row, and whether it has the diagonal.
_TRIANGLES = {
    "LOWER_ROW": (True, False),
    "LOWER_DIAG_ROW": (True, True),
    "UPPER_COL": (True, False),
    "UPPER_DIAG_COL": (True, True),
    "UPPER_ROW": (False, False),
    "UPPER_DIAG_ROW": (False, True),
    "LOWER_COL": (False, False),
    "LOWER_DIAG_COL": (False, True),
}


def is_tsplib(text: str) -> bool:
    pattern = r"^\s*(DIMENSION\s*[:=]|EDGE_WEIGHT_(TYPE|SECTION)|NODE_COORD_SECTION|TOUR_SECTION)"
    return re.search(pattern, text[:20_000], re.IGNORECASE | re.MULTILINE) is not None


def split_parts(text: str, source: Source) -> tuple[dict[str, str], dict[str, tuple[int, str]]]:
    """The header's values, and each section's first line number and text."""
    text = "\n" + (re.sub(r"(?m)^[^\S\n]*#.*", "", text) if "#" in text else text)
    header = dict[str, str]()
    sections = dict[str, tuple[int, str]]()
    matches = list(_KEYWORD.finditer(text))
    for match, end in zip(matches, [*(match.start() for match in matches[1:]), len(text)], strict=False):
        name = (match["section"] or match["key"] or match["bare"]).upper()
        if name == "EOF":
            break
        value = (match["value"] or match["word"] or "").strip()
        if name in sections or (name in ("DIMENSION", "EDGE_WEIGHT_FORMAT") and header.get(name, value) != value):
            raise source.error(f"{name} stands twice.", f"line {text.count(chr(10), 0, match.end())}")
        if match["section"]:
            sections[name] = (
                text.count("\n", 0, match.end()),
                text[match.end() : end].rstrip().removesuffix("EOF"),
            )
        else:
            header[name] = value
    return header, sections


def read_tsplib(text: str, source: Source) -> Problem:
    header, sections = split_parts(text, source)
    problem_type, has_windows = _check_kind(header, sections, source)
    if not re.fullmatch(r"0*[1-9]\d{0,30}", header.get("DIMENSION", "")):
        raise source.error(f'DIMENSION must be a whole number from 1 up, not "{header.get("DIMENSION", "")[:40]}".')
    size = int(header["DIMENSION"])
    check_size(size, f"{source.place}, DIMENSION")
    kind = header.get("EDGE_WEIGHT_TYPE", "EXPLICIT").upper()
    listed = next((name for name in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION") if name in sections), None)
    labels = numbering = [str(node + 1) for node in range(size)]
    points = None
    scale = read_scale(header, source)
    if scale > 1 and (kind == "GEO" or problem_type == "SOP"):
        raise source.error("SCALE cannot be honoured for GEO distances or precedences. Take it out.")
    is_solid = kind.endswith("3D") or (
        listed == "NODE_COORD_SECTION" and "THREED" in header.get("NODE_COORD_TYPE", "").upper()
    )
    if listed:
        numbering, labels, points = _nodes(listed, *sections[listed], size, 3 if is_solid else 2, source)
    if kind == "EXPLICIT" and "EDGE_WEIGHT_SECTION" in sections:
        layout = header.get("EDGE_WEIGHT_FORMAT", "FULL_MATRIX").upper()
        line, body = sections["EDGE_WEIGHT_SECTION"]
        costs = _weights(line, without_count(body, size) if problem_type == "SOP" else body, layout, size, source)
        costs = np.floor(costs * scale + 0.5) if scale > 1 else costs
    elif kind in DISTANCES and listed == "NODE_COORD_SECTION" and points is not None:
        distance = straight_line(source, _EUCLIDEAN[kind]) if kind in _EUCLIDEAN else DISTANCES[kind]
        costs = all_distances(distance, scale * (points if kind.endswith("3D") else points[:, :2]))
        source.direction = f"{kind} distances, the same both ways"
        is_rounded = source.options.rounding is None and _EUCLIDEAN.get(kind) != "exact"
        if (
            is_rounded
            and kind in _EUCLIDEAN
            and "TIME_WINDOW_SECTION" in sections
            and (has_windows or source.options.fleet)
        ):
            source.notes.append(
                f"{kind} rounds each distance to a whole number, which decides whether windows are met. Most "
                f"published values have {option('rounding', 'exact')} or {option('rounding', 'dimacs')}."
            )
        if is_rounded and size > 1 and np.median(costs[0, 1:]) < _FEW_UNITS and (points % 1).any():
            source.notes.append(
                f"{kind} rounds each distance to a whole number, and here most round to a few units or to 0. "
                "Scale the coordinates up, or save them as a list of stops with lat and lon, or x and y."
            )
    elif kind in DISTANCES or kind == "EXPLICIT":
        raise source.error(f"{'EDGE_WEIGHT' if kind == 'EXPLICIT' else 'NODE_COORD'}_SECTION is missing.")
    else:
        raise source.error(f'EDGE_WEIGHT_TYPE "{kind}" is not one of EXPLICIT, {", ".join(DISTANCES)}.')
    if points is not None and (kind == "GEO" or ("EDGE_WEIGHT_UNIT_OF_MEASUREMENT" in header and kind == "EXPLICIT")):
        points = (degrees(points) if kind == "GEO" else points)[:, ::-1]  # latitude comes first in these files
        source.is_geographic = True
    rules = precedences(costs) if problem_type == "SOP" else None
    rules = time_windows(sections, header, numbering, source) if has_windows else rules
    rules = (
        read_fleet(sections, header, numbering, source)
        if source.options.fleet and _is_fleet(header, source) and not rules
        else rules
    )
    if "GTSP" in problem_type and ("GTSP_SET_SECTION" in sections or not (rules and rules.one_of)):
        rules = replace(rules or Rules(), one_of=read_sets(sections, header, numbering, source).one_of)
    if fixed := fixed_edges(
        sections,
        numbering,
        problem_type not in ("ATSP", "AGTSP", "SOP") and not has_windows and np.array_equal(costs, costs.T),
        source,
    ):
        rules = replace(rules or fixed, fixed=fixed.fixed, edges=fixed.edges)
    source.form = "a TSPLIB file"
    source.may_hide_markers = kind == "EXPLICIT" and bool((costs[0] < 0).any())
    problem = source.problem(costs, labels, None if points is None else points[:, :2])
    if problem_type == "SOP":
        source.notes[:] = [note for note in source.notes if not isinstance(note, ForbiddenArcsNote)]
    return replace(problem, rules=rules, name=clean_label(header.get("NAME", "")) or problem.name)


def _is_fleet(header: dict[str, str], source: Source) -> bool:
    is_several = any(
        name in header and (header[name] != "1" or source.options.fleet) for name in ("VEHICLES", "SALESMEN")
    )
    return "VRP" in header.get("TYPE", "").upper() or is_several


def _check_kind(header: dict[str, str], sections: dict[str, tuple[int, str]], source: Source) -> tuple[str, bool]:
    """Returns the TYPE, and whether its windows are honoured, as they are for one vehicle."""
    kind = (header.get("TYPE", "").upper().split() or ["ATSP"])[0]
    is_site_dependent = kind == "SDVRP" and "VEHICLES_ALLOWED_CLIENTS_SECTION" in sections  # and no split deliveries
    needs_a_fleet = not _TYPES.fullmatch(kind) and bool(_FLEET_TYPES.fullmatch(kind) or is_site_dependent)
    is_fleet = _is_fleet(header, source)
    if (needs_a_fleet or sections.keys() & FLEET_SECTIONS) and not (
        source.options.fleet and is_fleet and kind != "SOP"
    ):
        what = next(iter(sorted(sections.keys() & FLEET_SECTIONS)), f"TYPE {kind}")
        raise source.error(f"{what} would change the answer. It is honoured with {option('fleet')}, beside VEHICLES.")
    if not (_TYPES.fullmatch(kind) or needs_a_fleet):
        reason = "a tour, not a problem" if kind == "TOUR" else "a problem with rules that cetabu cannot honour"
        raise source.error(f"TYPE {kind} is {reason}.")
    if kind == "SOP" and -1 in source.missing_numbers:
        raise source.error(
            f"in an SOP file -1 is a precedence, which {option('missing', -1)} would drop. Leave that option out."
        )
    for name, (line, body) in sections.items():
        if (
            name not in (*_READ, *FLEET_SECTIONS, *["GTSP_SET_SECTION"] * ("GTSP" in kind))
            and name not in _IGNORED
            and body.strip() not in ("", "-1")
        ):
            raise source.error(f"{name} would change the answer, and cetabu cannot honour it.", f"line {line}")
    if is_fleet and source.options.fleet and kind != "SOP":
        return kind, False
    has_windows = "TIME_WINDOW_SECTION" in sections and not is_fleet and kind != "SOP"
    unused = {*header, *sections} - (_TIMED | {"VEHICLES", "SALESMEN"} if has_windows else set())
    if ignored := dict.fromkeys(what for name, what in _IGNORED.items() if name in unused):
        advice = f" To plan its vehicles, give {option('fleet')}." * is_fleet
        source.notes.append(WarningNote(f"Ignored the {', '.join(ignored)}: one tour visits every node.{advice}"))
        source.left_out.append(f"the {', '.join(ignored)}")
    return kind, has_windows


def _nodes(
    name: str, first: int, body: str, size: int, axes: int, source: Source
) -> tuple[list[str], list[str], Array]:
    lines = {first + offset: line.split() for offset, line in enumerate(body.split("\n")) if line.strip()}
    if len(lines) != size:
        raise source.error(f"it lists {len(lines)} nodes, but DIMENSION is {size}.", name)
    mark = decimal_mark((cells[1 : axes + 1] for cells in lines.values()), source)
    nodes = {}
    for line, cells in lines.items():
        numbers = parse_all(cells[: axes + 1], mark)
        if len(numbers) <= axes or not (np.abs(numbers) < 1e100).all() or numbers[0] in nodes:
            raise source.error(f"a node needs a number of its own and {axes} coordinates.", f"line {line}")
        nodes[numbers[0]] = numbers[1:], f"{numbers[0]:.15g}", clean_label(" ".join(cells[axes + 1 :]))
    points, numbering, names = zip(*(nodes[number] for number in sorted(nodes)), strict=True)
    if (
        not all(names)
        or (len(set(names)) < size and all(map(is_number, names)))
        or any(re.fullmatch(r"-?\d+\.\d+", n) for n in names)
    ):
        return list(numbering), list(numbering), np.array(points)
    shared = len(set(names)) < size
    labels = [
        f"{name} #{number}" if shared and names.count(name) > 1 else name
        for number, name in zip(numbering, names, strict=True)
    ]
    return list(numbering), labels, np.array(points)


def _weights(first: int, body: str, layout: str, size: int, source: Source) -> Array:
    if layout != "FULL_MATRIX" and layout not in _TRIANGLES:
        raise source.error(f'EDGE_WEIGHT_FORMAT "{layout}" is not one of FULL_MATRIX, {", ".join(_TRIANGLES)}.')
    lower, diagonal = _TRIANGLES.get(layout, (False, False))
    needed = size * size if layout == "FULL_MATRIX" else size * (size - 1) // 2 + size * diagonal
    pieces = re.findall(r"(?s).{1,50000}\S*", body)  # so that not all cells are Python strings at once
    mark = decimal_mark((piece.split() for piece in pieces), source) if "," in body else "."
    numbers = np.concatenate([np.zeros(0), *(parse_all(piece.split(), mark) for piece in pieces)])
    if source.missing_texts:
        numbers[[cell.casefold() in source.missing_texts for cell in body.split()]] = np.inf
    for index in np.flatnonzero(np.isnan(numbers)):
        if layout != "FULL_MATRIX" or index % (size + 1) or len(numbers) != needed:
            for line, cells in enumerate(map(str.split, body.split("\n")), start=first):
                if index < len(cells):
                    raise source.error(
                        not_a_number(cells[index], mark).replace("Leave a cell empty", "Use inf"),
                        f"line {line}",
                    )
                index -= len(cells)
    if len(numbers) != needed:
        raise source.error(
            f"it has {len(numbers):,} costs, but {layout} with DIMENSION {size} needs {needed:,}.",
            "EDGE_WEIGHT_SECTION",
        )
    if layout == "FULL_MATRIX":
        return numbers.reshape(size, size)
    costs = np.zeros((size, size))
    cells_used = np.tri(size, k=diagonal - 1, dtype=bool)
    cells_used = cells_used if lower else cells_used.T
    costs[cells_used] = costs.T[cells_used] = numbers
    return costs
