"""The columns of a stop list that hold names: the vehicles that may serve a stop, and its set and its zones."""

import re
from collections import defaultdict
from collections.abc import Hashable

from cetabu_gpu.io.rules.headings import GROUPS, NOTHING, Column, Table, asked_columns, column_named
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.text import clean_label
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.one_of import Choice


def group_columns(table: Table, source: Source) -> list[Column]:
    asked = [(column_named(table, heading, source), role) for role, _, heading in asked_columns(source.options.columns)]
    return [Column(index, table.header[index], role) for index, role in asked if role in GROUPS]


def read_groups(table: Table, columns: list[Column], nodes: list[int]) -> Rules:
    """Rows that share a value form a group."""
    groups: dict[str, dict[Hashable, dict[int, None]]] = {role: defaultdict(dict) for role in GROUPS}
    allowed: dict[int, tuple[Hashable, ...]] = {}
    for node, row in zip(nodes, table.rows, strict=True):
        for column in columns:
            cell = clean_label(row[column.place])
            if column.role == "vehicles" and cell.casefold() not in NOTHING | {"all"}:
                names = (name.strip() for name in re.split(r"[;,|]", cell))
                allowed[node] = (*allowed.get(node, ()), *filter(None, names))
            elif column.role in GROUPS and cell not in ("", "-"):
                groups[column.role][column.place, cell][node] = None
    sets, zones = ([tuple(own) for own in groups[role].values()] for role in GROUPS)
    return Rules(allowed=allowed, one_of=tuple(map(Choice, sets)), together=tuple(zones))
