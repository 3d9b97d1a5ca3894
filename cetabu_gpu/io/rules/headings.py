"""What each column of a stop list holds. A whole heading suggests a role, and the cells confirm it."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from cetabu_gpu.io.cells.numbers import is_number, is_text
from cetabu_gpu.io.cells.quantities import parse_quantity
from cetabu_gpu.io.rules.times import is_time_of_day, parse_date
from cetabu_gpu.io.source import Source
from cetabu_gpu.io.words import COUNTERS, GEOGRAPHIC, PLANAR, TIME_UNITS, words
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.units import SECONDS
from cetabu_gpu.model.wording import option

ROLES = (
    "name",
    "place",
    "earliest",
    "latest",
    "window",
    "service",
    "after",
    "before",
    "penalty",
    "late",
    "delivery",
    "pickup",
    "vehicles",
    "one_of",
    "together",
    "ignore",
)
FINISH = "latest finish"  # a latest time by which the service must also end
MOMENTS = ("earliest", "latest", FINISH, "window")
TIMES = (*MOMENTS, "service")
GROUPS = ("one_of", "together")
ORDERS = ("after", "before")
NOTHING = {"", "-", "--", "\u2013", "\u2014", "n/a", "na", "n.a.", "none", "null", "nan", "nat", "any", "anytime"}
NOTHING |= {"any time", "all day", "always"}

_OF_A_STOP = r"((shop|store|customer|client|stop|site|depot|dock|job|task|order|location|node|delivery|visit) )?"
_WINDOW = r"((service|pickup|arrival) )?(time ?window|window|tw|time ?slot|slot)( \d)?"
_AT = r"( time| date| at| by)?( \d)?"
_AMOUNT = r"( amount| quantity| qty| size| load| weight| volume| kg| units| pallets)?( \d)?"
# Each role's headings, in lower case and without punctuation or a unit. Where several fit, the cells choose.
_PHRASES = {
    "earliest": [
        rf"{_WINDOW} (start|starts|from|begin|open|opens|opening|earliest|early){_AT}",
        rf"(start|begin|beginning) of {_WINDOW}",
        rf"earliest( start| arrival| begin| delivery| service| service start| visit)?{_AT}",
        rf"(open|opens|opening|ready|release){_AT}",
        rf"(start|begin|from){_AT}",
        r"(open|opens|available|deliver|ready|time) (from|after)|not before|no earlier than|after",
    ],
    "latest": [
        rf"{_WINDOW} (end|ends|to|until|close|closes|closing|latest|late){_AT}",
        rf"end of {_WINDOW}",
        rf"latest( start| arrival| begin| delivery| service| service start| visit)?{_AT}",
        rf"(close|closes|closing|due|deadline){_AT}",
        rf"(end|to|until|till){_AT}",
        r"(open|available|time) (until|till|to)|(deliver|arrive) (by|before)|not after|no later than|before",
    ],
    FINISH: [rf"latest (finish|end|completion|departure){_AT}", r"(finish|finished|complete|done) by"],
    "window": [rf"{_WINDOW}s?", r"(opening|open|business|working|delivery) (hours|times)|hours"],
    "service": [
        r"service( time| times| duration)?|duration|time (on site|at stop|spent)",
        r"(processing|handling|unloading|unload|loading|dwell|stop|visit|work|run|process)( time| duration)",
        r"processing|unloading|handling|dwell|stay|runtime",
    ],
    "after": [
        r"((must )?(come|comes|be) )?after|not before|predecessors?",
        r"(must )?follows?|depends on|dependencies|prerequisites?",
    ],
    "before": [r"((must )?(come|comes|be) )?before|not after|successors?"],
    "vehicles": [r"(allowed |eligible )?vehicles|(allowed|eligible) (vehicle|lines?|machines?|vans?)"],
    "penalty": [r"((skip|drop|unserved|omission) )?penalty|(skip|drop) cost|prize"],
    "late": [r"late|(late|lateness|tardiness) (price|cost|penalty|weight|rate)"],
    "delivery": [rf"(delivery|deliveries|demand|demands){_AMOUNT}"],
    "pickup": [rf"(pickup|pick up|pickups){_AMOUNT}"],
}
# These hold the deliveries only where no other column holds loads.
_MASS = r"(kg|kgs|g|t|lb|lbs|tons|tonnes|l|litres|liters|m 3|cbm)"
_GOODS = r"(package|parcel|shipment|order|cargo|gross|total|load)"
_LOADS = re.compile(
    rf"{_GOODS} (weight|volume|mass)( in)?( {_MASS})?|(weight|volume|mass|load)( in)? {_MASS}|kg|pallets"
)
_PATTERNS = {role: re.compile(f"{_OF_A_STOP}({'|'.join(phrases)})") for role, phrases in _PHRASES.items()}
# A heading with one of these words may hold a rule that would be lost if it were passed over.
_RULE_WORDS = {"earliest", "opens", "open", "opening", "ready", "latest", "closes", "close", "closing", "due"}
_RULE_WORDS |= {"deadline", "service", "after", "before", "predecessor", "predecessors", "successor", "successors"}
_RULE_WORDS |= {"window", "windows", "from", "until", "to", "start", "end", "fixed", "duration", "tw", "hours"}
_RULE_WORDS |= {"depends", "penalty", "late", "lateness", "demand"}
# Likewise in German, French, Spanish, Portuguese, Italian and Dutch, where plain numbers would give nothing away.
_RULE_WORDS |= {"dauer", "duree", "duracion", "duracao", "durata", "duur", "zeit", "temps", "tiempo", "tempo", "tijd"}
_RULE_WORDS |= {"servicezeit", "standzeit", "haltezeit", "servicio", "servico", "servizio", "von", "bis", "frist"}
_LOAD_WORDS = {"delivery", "pickup"}  # likewise, over numbers
_HARMLESS_WORDS = {
    "address",
    "street",
    "phone",
    "email",
    "contact",
    "note",
    "notes",
    "comment",
    "zip",
    "postcode",
    "id",
}
_UNIT_WORDS = {word: unit for unit, spellings in TIME_UNITS.items() for word in spellings} | {"m": "minutes"}
_UNIT_WORDS |= {"hhmm": "hhmm", "unix": "unix", "epoch": "unix"}
_RANGE = re.compile(r"\s*(?:\u2013|\u2014|\.\.|\bto\b|\bbis\b|\s-\s)\s*")


class Column(NamedTuple):
    place: int
    heading: str
    role: str
    unit: str | None = None  # of its plain numbers: one of `SECONDS`, "hhmm" or "unix"


def unit_in(text: str) -> str | None:
    """In a cell of a row of units, or in the brackets of a heading."""
    return _UNIT_WORDS.get(re.sub(r"^in |[()\[\].]", "", text.strip().casefold()))


def _phrase_and_unit(heading: str) -> tuple[str, str | None]:
    bare, bracket = re.fullmatch(r"(.*?)\s*(?:[(\[]([^)\]]*)[)\]])?\s*", heading).groups()  # type: ignore[union-attr]
    parts = words(bare)
    if bracket is not None:
        return " ".join(parts), unit_in(bracket)
    if len(parts) > 1 and parts[-1] in _UNIT_WORDS and not _PATTERNS["window"].fullmatch(" ".join(parts)):
        return " ".join(parts[: -2 if parts[-2] == "in" else -1]), _UNIT_WORDS[parts[-1]]
    return " ".join(parts), None


def suggested_roles(heading: str) -> list[str]:
    phrase, unit = _phrase_and_unit(heading)
    if unit and _PATTERNS["service"].fullmatch(f"{phrase} time") and phrase not in ("", "stop"):
        return ["service"]
    return [role for role, pattern in _PATTERNS.items() if pattern.fullmatch(phrase)]


def names_a_rule(heading: str) -> bool:
    parts = set(words(heading))
    return bool(suggested_roles(heading) or (parts & _RULE_WORDS and not parts & _HARMLESS_WORDS))


def split_windows(cell: str) -> list[list[str]] | None:
    """The two sides of each window in a cell such as `8:00-12:00, 14:00-18:00`. None if it holds anything else."""
    if pair := re.fullmatch(r"[(\[]\s*([^,;]+)[,;]([^,;]+)[)\]]", cell.strip()):
        return [[pair[1], pair[2]]]
    windows = []
    for part in filter(
        str.strip, re.split(r"[;|&]|,(?!\d+(?:\s*-|$))|\band\b|\s/\s|(?<=:\d\d)[/ ]+(?=\d\d?:\d\d ?-)", cell)
    ):
        sides = _RANGE.split(part.strip())
        sides = sides if len(sides) == 2 else re.split(r"\s*/\s*" if "T" in part else r"\s*-\s*", part.strip())
        if len(sides) != 2 or not all(not side or _is_time(side) for side in sides) or not any(sides):
            return None
        windows.append(sides)
    return windows or None


def _is_time(cell: str) -> bool:
    quantity = parse_quantity(cell)
    is_span = quantity and all(term.unit in (*SECONDS, "m") for term in quantity.terms)
    return bool(is_number(cell) or is_time_of_day(cell) or is_span or parse_date(cell))


def asked_columns(given: Any) -> list[tuple[str, str | None, str]]:
    """The role, the unit and the heading of each column that --column names."""
    entries = list(given.items()) if isinstance(given, Mapping) else given or ()
    if isinstance(entries, str) or not all(isinstance(entry, list | tuple) and len(entry) == 2 for entry in entries):
        raise InputError(f'columns must map roles to headings, such as {{"earliest": "von"}}, not {given!r}.')
    asked = []
    for named, headings in entries:
        role, _, unit = str(named).casefold().replace("-", "_").partition(":")
        if role not in ROLES:
            raise InputError(f'{option("column")}: "{role}" is not a role. The roles are {", ".join(ROLES)}.')
        is_allowed = unit_in(unit) in SECONDS or (unit_in(unit) and role in MOMENTS)
        if unit and not (role in TIMES and is_allowed):
            raise InputError(
                f'{option("column")}: "{unit}" is not a unit for {role}. '
                "Times may be in seconds, minutes, hours or days, "
                "and those of a window also in hhmm or unix."
            )
        listed = headings if isinstance(headings, Iterable) and not isinstance(headings, str) else [headings]
        asked += [(role, unit_in(unit), str(heading)) for heading in listed]
    return asked


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def filled(self, index: int) -> list[str]:
        return [row[index].strip() for row in self.rows if row[index].strip().casefold() not in NOTHING]


def column_named(table: Table, heading: str, source: Source) -> int:
    """By its heading, or else by its number from 1."""
    folded = [title.casefold() for title in table.header]
    wanted = " ".join(heading.casefold().split())
    is_counted = wanted not in folded and wanted.isdecimal() and 1 <= int(wanted) <= len(folded)
    if folded.count(wanted) != 1 and not is_counted:
        raise source.error(
            f'{option("column")}: it has not one column "{heading}". Its headings are {", ".join(table.header)}.'
        )
    return int(wanted) - 1 if is_counted else folded.index(wanted)


def find_columns(table: Table, names_stops: Callable[[str], bool], source: Source) -> dict[int, Column]:
    """The columns that --column names, and those whose headings and cells agree on a role."""
    columns = {}
    for role, unit, heading in asked_columns(source.options.columns):
        index = column_named(table, heading, source)
        if role in GROUPS:
            continue  # such a column may have another role too
        if index in columns:
            raise source.error(f'{option("column")}: "{heading}" is given two roles.')
        columns[index] = Column(index, table.header[index], role, unit or _phrase_and_unit(table.header[index])[1])
    for index, heading in enumerate(table.header):
        if index not in columns and (roles := suggested_roles(heading)):
            unit = _phrase_and_unit(heading)[1]
            role = _confirmed(roles[:1] if unit else roles, table.filled(index), names_stops)
            columns[index] = Column(index, heading, role, unit if role in TIMES else None)
    loads = [index for index, heading in enumerate(table.header) if _LOADS.fullmatch(" ".join(words(heading)))]
    loads = [index for index in loads if index not in columns and may_hold_loads(table, index)]
    if len(loads) == 1 and not any(column.role in ("delivery", "pickup") for column in columns.values()):
        columns[loads[0]] = Column(loads[0], table.header[loads[0]], "delivery")
    return columns


def may_hold_loads(table: Table, index: int) -> bool:
    is_harmless = set(words(table.header[index])) & _HARMLESS_WORDS.union(COUNTERS - {"n"}, *GEOGRAPHIC, *PLANAR)
    cells = table.filled(index)
    return bool(cells) and not is_harmless and all(re.fullmatch(r"\d[\d.,]*\s*[^\W\d]{0,7}3?", cell) for cell in cells)


def _confirmed(roles: list[str], cells: list[str], names_stops: Callable[[str], bool]) -> str:
    """If the cells fit none, the likeliest role, whose reader then names the cell that does not fit."""
    orders = [role for role in roles if role in ORDERS]
    if orders and len(roles) > 1:
        are_times = cells and all(is_time_of_day(cell) and not names_stops(cell) for cell in cells)
        return roles[0] if are_times else orders[0]
    if roles[0] in MOMENTS and cells and all(":" in cell and split_windows(cell) for cell in cells):
        return "window"
    return roles[0]


def may_be_a_rule(table: Table, index: int, named: int, names_stops: Callable[[str], bool]) -> bool:
    """By a part of its heading, or because it holds times, or other stops' names."""
    cells = table.filled(index)
    parts = set(words(table.header[index]))
    if not cells:
        return False
    is_load = parts & _LOAD_WORDS and not parts & _HARMLESS_WORDS and all(map(is_number, cells))
    is_unit = _phrase_and_unit(table.header[index])[1] and len(parts) > 1 and parts.isdisjoint({"m", "s", "d", "h"})
    times = sum(
        (_is_time(cell) and is_text(cell) and not _is_bare_date(cell)) or _is_clock_range(cell) for cell in cells
    )
    others = [row[index].strip() for row in table.rows if row[index].strip() not in ("", row[named].strip())]
    are_stops = len(others) >= len(cells) and all(is_text(cell) and names_stops(cell) for cell in cells)
    is_timed = is_unit or ("time" in parts and all(map(is_number, cells)))
    return bool(names_a_rule(table.header[index]) or is_load or is_timed or 2 * times > len(cells) or are_stops)


def _is_bare_date(cell: str) -> bool:
    return parse_date(cell) is not None and ":" not in cell


def _is_clock_range(cell: str) -> bool:
    return re.match(r"\d\d?:\d\d", cell) is not None
