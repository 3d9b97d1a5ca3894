"""The columns of a stop list that hold names: the vehicles that may serve a stop, and its set and its zones."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable

from cetabu_gpu.io.rules.headings import GROUPS, NOTHING, Column, Table, asked_columns, column_named
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.text import clean_label
from cetabu_gpu.model.notes import WarningNote
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.fields import Choice


def group_columns(table: Table, source: Source) -> list[Column]:
    asked = [(column_named(table, heading, source), role) for role, _, heading in asked_columns(source.options.columns)]
    return [Column(index, table.header[index], role) for index, role in asked if role in GROUPS]


def read_groups(table: Table, columns: list[Column], nodes: list[int], source: Source) -> Rules:
    """Rows that share a value form a group."""
    groups: dict[str, dict[tuple[int, str], dict[int, None]]] = {role: defaultdict(dict) for role in GROUPS}
    allowed: dict[int, tuple[Hashable, ...]] = {}
    for node, row in zip(nodes, table.rows, strict=True):
        for column in columns:
            cell = clean_label(row[column.place])
            if column.role == "vehicles" and cell.casefold() not in NOTHING | {"all"}:
                names = (name.strip() for name in re.split(r"[;,|]", cell))
                allowed[node] = (*allowed.get(node, ()), *filter(None, names))
            elif column.role in GROUPS and cell not in ("", "-"):
                groups[column.role][column.place, cell][node] = None
    for members in groups.values():
        _note_near_twins(members, table, source)
    sets, zones = ([tuple(members) for members in groups[role].values()] for role in GROUPS)
    return Rules(allowed=allowed, one_of=tuple(map(Choice, sets)), together=tuple(zones))


def _note_near_twins(groups: Iterable[tuple[int, str]], table: Table, source: Source) -> None:
    """Of the first two values of a column that differ only in case, width, spaces or a closing dot."""
    spellings: dict[tuple[int, str], str] = {}
    for place, cell in groups:
        folded = "".join(unicodedata.normalize("NFKC", cell).casefold().rstrip(".").split())
        if (first := spellings.setdefault((place, folded), cell)) != cell:
            fault = f'In the column "{table.header[place]}", "{first}" and "{cell}" are two groups'
            source.notes.append(WarningNote(f"{fault}. Spell them alike if they are one."))
            return
