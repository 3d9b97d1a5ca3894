"""A stop's address among the user's columns, and the links to its place and its phone."""

import re
from urllib.parse import urlencode

from cetabu_gpu.io.words import words
from cetabu_gpu.io.write.map_files import point_of
from cetabu_gpu.io.writing import printable
from cetabu_gpu.model.problem import Problem

_MAPS = "https://www.google.com/maps/dir/?"  # which a phone opens in its maps app
_STREETS = {"address", "addr", "street", "road", "strasse", "adresse", "anschrift", "rue", "straat", "direccion"}
_TOWNS = {"zip", "zipcode", "postcode", "postal", "plz", "city", "town", "ort", "stadt", "state", "province", "country"}
_TOWNS |= {"county", "suburb", "post", "ville"}
_NUMBERS = {"no", "nr", "num", "number"}
_HOUSES = {"house", "housenumber", "hausnummer", "hausnr", "building", "huisnummer"}
_DELIVERY = {"delivery", "shipping", "ship", "deliver", "dropoff", "drop", "destination", "site"}
_OTHER_PLACES = {"pickup", "pick", "sender", "return", "origin"}
# Any other word, as in "E-mail address", "Billing city" or "Address notes", makes it no part of the address.
_NEUTRAL = {"to", "off", "up", "line", "code", "name", "customer", "client", "full", "1", "2", "3"}
_PHONES = {"phone", "telephone", "tel", "mobile", "telefon", "handy"}


def address_headings(problem: Problem) -> list[str]:
    """In the sheet's order. Where some are marked as the delivery's, those of other places are left out."""
    headings = [problem.details.name_heading, *problem.details.columns]
    known = _STREETS | _TOWNS | _NUMBERS | _HOUSES | _DELIVERY | _OTHER_PLACES | _NEUTRAL
    parts = {heading: set(words(heading)) for heading in headings}
    found = [
        heading for heading in headings if parts[heading] <= known and parts[heading] & (_STREETS | _TOWNS | _HOUSES)
    ]
    for place, heading in enumerate(headings):
        beside = headings[max(0, place - 1) : place + 2]
        if (
            parts[heading]
            and parts[heading] <= _NUMBERS
            and any("street" in parts[other] or "strasse" in parts[other] for other in beside)
        ):
            found.append(heading)
    delivery = [heading for heading in found if parts[heading] & _DELIVERY]
    for heading in [heading for heading in found if heading not in delivery]:
        is_doubled = any(parts[heading] & parts[other] - _NEUTRAL for other in delivery)
        if is_doubled or (parts[heading] & _OTHER_PLACES and not all(parts[other] & _OTHER_PLACES for other in found)):
            found.remove(heading)
    return sorted(found, key=headings.index)


def address_of(problem: Problem, stop: int, headings: list[str]) -> str:
    """A house number joins its street."""
    columns = problem.details.columns
    address = ""
    is_joined = False
    for heading in headings:
        cell = columns[heading][stop] if heading in columns else re.sub(r" #\d+$", "", str(problem.labels[stop]))
        parts = set(words(heading))
        is_a_number = bool(parts & (_NUMBERS | _HOUSES))
        if cell:
            address += (" " if is_joined or (is_a_number and "," not in address) else ", ") * bool(address) + cell
            is_joined = is_a_number and address == cell
    return address


def map_link(problem: Problem, stop: int, address: str) -> str:
    """By the stop's coordinates, or else by its address."""
    if problem.is_geographic:
        longitude, latitude = point_of(problem, stop)
        address = f"{latitude:.6f},{longitude:.6f}"
    return address and _MAPS + urlencode({"api": 1, "destination": printable(address)})


def is_a_phone(heading: str) -> bool:
    return bool(_PHONES.intersection(words(heading)))


def phone_link(cell: str) -> str:
    is_one_number = re.fullmatch(r"\+?[\d ()./-]{4,25}", cell)
    return "tel:" + re.sub(r"\(0\)|[^\d+]", "", cell) if is_one_number else ""
