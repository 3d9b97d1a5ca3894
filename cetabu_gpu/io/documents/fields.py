"""An object of a request, whose every key is used, known to be harmless, or named in a refusal."""

import functools
import math
import reprlib
from typing import Annotated, Any

from cetabu_gpu.io.source import Source
from cetabu_gpu.io.words import misspelt
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.fields import Amount, Windows
from cetabu_gpu.rules.kinds.windows import merged

# Keys that people add to any request for their own use.
_REMARKS = {"name", "description", "label", "comment", "note", "notes", "address", "metadata", "title", "color"}


@functools.cache
def _from_zero() -> Any:
    """The type of a number that can be added up. An integer stays one."""
    from msgspec import Meta

    return Annotated[int, Meta(ge=0)] | Annotated[float, Meta(ge=0, lt=1e300)]


class Fields:
    def __init__(self, values: Any, what: str, source: Source) -> None:
        self._what = what
        self._source = source
        self._values: dict[str, Any] = self.typed(values, dict, "it", "an object")
        self._known = set(_REMARKS)

    def error(self, message: str) -> InputError:
        return self._source.error(message, self._what)

    def typed(self, value: Any, kind: Any, key: str, wanted: str) -> Any:
        import msgspec

        try:
            return msgspec.convert(value, kind)
        except msgspec.ValidationError as error:
            raise self.error(f"{key} must be {wanted}, not {reprlib.repr(value)} ({error}).") from None

    def get(self, key: str, default: Any = None) -> Any:
        self._known.add(key)
        return default if self._values.get(key) is None else self._values[key]

    def inner(self, key: str) -> "Fields":
        return Fields(self.get(key, {}), f"{self._what}, {key}".removeprefix(", "), self._source)

    def listed(self, key: str) -> list[Any]:
        return self.typed(self.get(key, []), list, key, "a list")

    def each(self, key: str, noun: str) -> list["Fields"]:
        def name(number: int, entry: Any) -> Any:
            return entry.get("id", number) if isinstance(entry, dict) else number

        return [
            Fields(entry, f"{noun} {name(number, entry)}", self._source)
            for number, entry in enumerate(self.listed(key), 1)
        ]

    def checked(self, value: Any, key: str) -> float:
        return self.typed(value, _from_zero(), key, "a number from 0 up")

    def number(self, key: str, default: float = 0) -> float:
        return self.checked(self.get(key, default), key)

    def limits(self, **keys: str) -> dict[str, float]:
        """Those that are given, each by our name for it."""
        return {name: self.number(key) for name, key in keys.items() if self.get(key) is not None}

    def amount(self, key: str) -> Amount:
        value = self.get(key, [])
        return tuple(self.checked(number, key) for number in (value if isinstance(value, list) else [value]))

    def place(self, value: Any, size: int) -> int:
        if type(value) not in (int, float) or not 0 <= value < size or value % 1:
            raise self.error(f"{value!r} is not a location of the matrix: a number from 0 to {size - 1}.")
        return int(value)

    def windows(self, pairs: Any) -> Windows:
        time = _from_zero()
        pairs = self.typed(pairs, list[tuple[time, time | None]], "a time window", "a pair [earliest, latest]")  # type: ignore[valid-type]
        sides = [(opens, math.inf if closes is None else closes) for opens, closes in pairs]
        return merged(sides, f"{self._source.place}, {self._what}")

    def only_at(self, key: str, *defaults: Any) -> None:
        """A key that does no harm for as long as it has its default."""
        if self.get(key, defaults[0]) not in defaults:
            raise self.error(f"it has {key}, which would change the answer, and cetabu cannot honour it.")

    def only_in_fleets(self, *keys: str) -> None:
        for key in keys:
            if not self._source.options.fleet and not is_empty(self._values.get(key)):
                raise self.error(f"it has {key}, which is honoured with {option('fleet')}.")

    def finish(self, *harmless: str) -> None:
        known = self._known | set(harmless)
        for key, value in self._values.items():
            if key not in known and not is_empty(value):
                meant = misspelt(key, known - _REMARKS)
                way_out = f'The format\'s key is "{meant}".' if meant else "Take it out if it does not matter."
                raise self.error(f'it has "{key}", which cetabu cannot honour. {way_out}')


def is_empty(value: Any) -> bool:
    """As the keys are that a client library writes for all that was not set."""
    return all(map(is_empty, value.values())) if isinstance(value, dict) else value in (None, [], "")
