"""What the words of a header or a key say: a direction, a unit, a coordinate, or something about a stop."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

FROM = "from"
TO = "to"


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ENDS = {
    FROM: _set("from source sources src origin origins orig tail von desde origen origem origine"),
    TO: _set("to target targets dest dst destination destinations head nach hasta hacia destino naar vers ziel"),
}
# These also name other things, such as the start and end of a window, so they count only on further evidence.
_WEAK_ENDS = {
    FROM: _set("start previous prev predecessor pred current before old de da van depart departure quelle"),
    TO: _set("end next successor succ following after new sink a para arrivee arrival"),
}
# Each pair of axes, in the order that the distances take them.
GEOGRAPHIC = (
    _set("lat latitude breite breitengrad latitud"),
    _set("lon lng long longitude lange laenge langengrad longitud"),
)
PLANAR = _set("x easting east xcoord coordx"), _set("y northing north ycoord coordy")
TOTALS = _set("total totals sum summe gesamt gesamtergebnis all subtotal average mean avg totale somme totaal")
COUNTERS = _set("id index idx no nr num number row line n unnamed")
TIME_UNITS = {
    "seconds": _set("s sec secs second seconds sek sekunde sekunden"),
    "minutes": _set("min mins minute minutes minuten minutos minuti"),
    "hours": _set("h hr hrs hour hours std stunde stunden heure heures hora horas"),
    "days": _set("d day days"),
}
LENGTH_UNITS = {
    "mm": _set("mm"),
    "cm": _set("cm"),
    "feet": _set("ft foot feet"),
    "metres": _set("m meter meters metre metres"),
    "km": _set("km kms kilometer kilometers kilometre kilometres"),
    "miles": _set("mi mile miles"),
}
# What an input may ask of a route, by the name that a warning gives it.
CONSTRAINTS = {
    "demands": _set("demand demands load loads amount quantity qty delivery pickup weight volume pallets parcels"),
    "capacities": _set("capacity capacities"),
    "time windows": _set("window windows earliest latest opens closes open close ready due deadline tw"),
    "service times": _set("service setup dwell"),
    "precedences": _set("precedence precedences pickups deliveries shipments predecessors after before"),
    "priorities": _set("priority priorities prize prizes penalty penalties"),
    "skills": _set("skills"),
    "breaks": _set("breaks"),
}
_MEASURES = _set("time times duration durations distance distances cost costs price length runtime value rate speed")
_ATTRIBUTES = frozenset().union(
    _set("note notes comment comments remark remarks description code size count date stock batch rank order orders"),
    _set("units kg tons tonnes litres population elevation altitude height width family group type category max z"),
    _set("zip postcode phone score frequency visits"),
    _MEASURES,
    TOTALS,
    COUNTERS,
    *GEOGRAPHIC,
    *CONSTRAINTS.values(),
    *TIME_UNITS.values(),
    *LENGTH_UNITS.values(),
) - _set("n s h d m z all line row")


def words(name: str) -> list[str]:
    """`travelTime_s (avg)` is travel, time, s and avg. Accents are dropped."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name[:200]) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


def ends_named(name: str, weak: bool = False) -> list[str]:
    """FROM and TO, as often and in the order that a name has words for them."""
    vocabulary = _WEAK_ENDS if weak else _ENDS
    stems = (re.sub(r"(?<=..)(id|node|name|index)$", "", word) for word in words(name))
    return [end for stem in stems for end, terms in vocabulary.items() if stem in terms]


def unit_named(name: str) -> str | None:
    """The unit in a header such as `minutes`, `time_s` or `lengthInMeters`. A lone letter could be anything."""
    parts = words(name)
    is_measure = bool(_MEASURES & set(parts))
    found = {
        unit
        for unit, spellings in (TIME_UNITS | LENGTH_UNITS).items()
        for part in parts
        if part in spellings and (len(part) > 1 or (is_measure and part == parts[-1]))
    }
    if found == {"metres"} and {"time", "duration"} & set(parts):
        return None
    return found.pop() if len(found) == 1 and "per" not in parts else None


def names_a_measure(name: str) -> bool:
    return bool(_MEASURES & set(words(name)) or unit_named(name))


def names_an_attribute(name: str) -> bool:
    """Whether a header such as `Run time` or `Demand (kg)` describes stops, and is not the name of one."""
    parts = words(re.sub(r"[(\[].*", "", name)) or ["id" if name.strip() == "#" else ""]
    return parts[-1] in _ATTRIBUTES or parts[0] in TOTALS | {"unnamed"} or bool(unit_named(name) and len(parts) > 1)


def names_a_total(name: str) -> bool:
    parts = words(name)
    return bool(TOTALS & set(parts)) and set(parts) <= TOTALS | {"grand", "row", "column", "general", "result"}


def constraints_named(names: Iterable[str]) -> list[str]:
    parts = {part for name in names for part in words(name)}
    found = [constraint for constraint, terms in CONSTRAINTS.items() if parts & terms]
    return found + (["vehicles"] if parts & {"vehicle", "truck", "driver"} and "capacities" not in found else [])


def misspelt(key: str, known: Iterable[str]) -> str | None:
    """The known key that differs by a slip alone. One with a word more, or with another word, means something else."""
    parts = words(key)
    for candidate in sorted(known):
        meant = words(candidate)
        pairs = zip(parts, meant, strict=False)
        is_alike = len(parts) == len(meant) and all(difflib.get_close_matches(a, [b], 1, 0.75) for a, b in pairs)
        if is_alike or "".join(parts) == "".join(meant):
            return candidate
    return None
