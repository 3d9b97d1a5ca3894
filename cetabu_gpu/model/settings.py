"""Settings and their checks. `configs/` explains each one."""

import functools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

from cetabu_gpu.model.errors import InputError

METHODS = ("auto", "paper-a", "paper-b", "paper-c")
OBJECTIVES = ("cost", "finish", "lateness", "duration")
CONFIG_VERSION = 1
_LARGEST_ELITE = 30_000
_MOST_SAMPLES = 100_000_000


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_whole(value: Any) -> bool:
    """1e4 is, though Python makes it a float."""
    return _is_number(value) and (isinstance(value, Integral) or float(value).is_integer())


def _checked(default: Any, accepts: Callable[[Any], bool], wanted: str, is_count: bool = False) -> Any:
    return field(default=default, metadata={"accepts": accepts, "wanted": wanted, "is_count": is_count})


def _number(default: Any, low: float, high: float, kind: type = Integral, optional: bool = False) -> Any:
    is_of_kind = _is_whole if kind is Integral else _is_number

    def accepts(value: Any) -> bool:
        return (value is None and optional) or (is_of_kind(value) and low <= value <= high)

    noun = "a whole number" if kind is Integral else "a number"
    wanted = f"{noun} from {low:,}" + (f" to {high:,}" if high < math.inf else " up")
    return _checked(default, accepts, wanted, is_count=kind is Integral)


def _is_smoothing(value: Any) -> bool:
    return _is_number(value) and 0 <= value < 1


def _is_elite(value: Any) -> bool:
    return value is None or (_is_number(value) and 0 < value < 1) or (_is_whole(value) and 1 <= value <= _LARGEST_ELITE)


def _text(default: str, pattern: str, wanted: str) -> Any:
    def accepts(value: Any) -> bool:
        return isinstance(value, str) and re.fullmatch(pattern, value) is not None

    return _checked(default, accepts, wanted)


def _switch(default: bool) -> Any:
    return _checked(default, lambda value: isinstance(value, bool), "true or false")


@dataclass(frozen=True)
class CrossEntropyParams:
    samples: int | None = _number(50_000, 1, _MOST_SAMPLES, optional=True)
    elite: float | None = _checked(
        None, _is_elite, f"a whole number from 1 to {_LARGEST_ELITE:,}, or a share below 1", is_count=True
    )
    iterations: int = _number(20, 1, 1_000_000)
    smoothing: float = _checked(0.0, _is_smoothing, "a number from 0 up to, but not including, 1")
    threshold_factor: float = _number(1.5, 0, 1_000_000, Real)
    prior: bool = _switch(True)
    learn: bool = _switch(True)

    def elite_among(self, samples: int) -> int | None:
        """As a number of tours, if it is set. A share is rounded up."""
        if self.elite is None or self.elite >= 1:
            return None if self.elite is None else int(self.elite)
        size = max(1, math.ceil(round(self.elite * samples, 6)))  # 0.07 * 100 is a little over 7
        if size > _LARGEST_ELITE:
            raise InputError(f"ce.elite is {size:,} of the {samples:,} samples. It may be at most {_LARGEST_ELITE:,}.")
        return size

    def samples_for(self, tours: int) -> int | None:
        """If the elite is a share, the samples of which it is so many tours."""
        return math.ceil(min(tours / self.elite, _MOST_SAMPLES)) if self.elite and self.elite < 1 else None


@dataclass(frozen=True)
class TabuParams:
    tenure: int = _number(8, 0, 10_000)
    iterations: int | None = _number(1000, 0, 10**15, optional=True)
    starts: int | None = _number(4, 1, 10**15, optional=True)


@dataclass(frozen=True)
class RecombinationParams:
    enabled: bool = _switch(True)
    children: int = _number(10, 1, 1000)
    patience: int = _number(15, 1, 1_000_000)


@dataclass(frozen=True)
class ChainParams:
    batch: int | None = _number(None, 1, 2**20, optional=True)
    evaluations: int | None = _number(None, 1, 10**18, optional=True)


@dataclass(frozen=True)
class Engines:
    """For problems with rules. No config sets these: `benchmarks.engines` does, to see what each is worth."""

    left_out: tuple[str, ...] = ()
    forced: tuple[str, ...] = ()  # wherever they support the rules


@dataclass(frozen=True)
class Settings:
    method: str = _text("auto", "|".join(METHODS), "one of " + ", ".join(METHODS))
    backend: str = _text("auto", r"auto|cpu|cuda(:\d{1,3})?", "auto, cpu, cuda or cuda:N")
    seed: int = _number(0, 0, math.inf)
    threads: int | None = _number(None, 1, 1024, optional=True)
    time_limit: float | None = _number(None, 0, math.inf, Real, optional=True)
    target: float | None = _number(None, -math.inf, math.inf, Real, optional=True)
    prove: bool = _switch(False)
    minimise: str = _text("cost", "|".join(OBJECTIVES), "cost or finish, lateness or duration")
    ce: CrossEntropyParams = CrossEntropyParams()
    tabu: TabuParams = TabuParams()
    recombination: RecombinationParams = RecombinationParams()
    chains: ChainParams = ChainParams()
    engines: Engines = Engines()


_AUTO = Settings(
    ce=CrossEntropyParams(samples=None, iterations=2, smoothing=0.5),
    tabu=TabuParams(iterations=None, starts=None),
)


def make_settings(config: Mapping[str, Any] | None = None, place: str = "config: ", **options: Any) -> Settings:
    """Lay a config over the method's defaults, and the options that are not None over both."""
    values = dict(config or {})
    if values.pop("version", CONFIG_VERSION) != CONFIG_VERSION:
        raise InputError(f"{place}version must be {CONFIG_VERSION}. A later cetabu may have written this file.")
    options = {key: value for key, value in options.items() if value is not None}
    defaults = _AUTO if (values | options).get("method", "auto") == "auto" else Settings()
    settings: Settings = _overlay(_overlay(defaults, values, place), options, "")
    ce = settings.ce
    if ce.elite and ce.samples and ce.elite > ce.samples:
        raise InputError(f"ce.elite ({ce.elite:,}) cannot be more than ce.samples ({ce.samples:,}).")
    if settings.method == "auto" and (settings.tabu.starts or 2) not in range(2, 10_001):
        raise InputError(f"tabu.starts must be from 2 to 10,000 for the method auto, not {settings.tabu.starts}.")
    if settings.method != "auto" and settings.tabu.starts is None and settings.time_limit is None:
        raise InputError("tabu.starts: null means as many starts as fit, so it needs a time_limit.")
    return replace(settings, time_limit=None) if settings.time_limit == math.inf else settings


@functools.cache
def _checks(group: type) -> dict[str, Mapping[str, Any]]:
    return {item.name: item.metadata for item in fields(group) if item.type is not Engines}


def _overlay(group: Any, values: Mapping[str, Any], prefix: str) -> Any:
    known = _checks(group.__class__)
    changes = {}
    for key, value in values.items():
        if key not in known:
            raise InputError(f"{prefix}{key} is not a setting. The choices here are {', '.join(known)}.")
        if not known[key]:
            if not isinstance(value, Mapping | None):
                raise InputError(f"{prefix}{key} must hold keys and values, not {value!r}.")
            value = _overlay(getattr(group, key), value or {}, f"{prefix}{key}.")
        elif not known[key]["accepts"](value):
            wanted = known[key]["wanted"].removesuffix(" from -inf up")
            raise InputError(f"{prefix}{key} must be {wanted}, not {value!r}.")
        elif known[key]["is_count"] and _is_whole(value):
            value = int(value)
        changes[key] = value.item() if hasattr(value, "item") else value
    return replace(group, **changes) if changes else group
