"""How a message names an option: as a flag for the command, and as a keyword in Python."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SWITCHES = {"transpose", "undirected", "directed", "revisit", "prove", "finish-in-window", "fleet"}
_OTHER_KEYWORDS = {"may-skip": "optional=True", "open": "closed=False"}
_has_flags: ContextVar[bool | None] = ContextVar("has flags", default=None)


def option(flag: str, *values: object) -> str:
    """A value is a word, a number, a placeholder in capitals, or a `quoted` text."""
    if _has_flags.get() is not False:
        return " ".join([f"--{flag}", *map(str, values)])
    shown = [quoted(value) if str(value)[0].islower() else str(value) for value in values]
    if flag == "column":
        return f"columns={{{': '.join(shown)}}}" if shown else "columns="
    value = "True" if flag in _SWITCHES else f"({', '.join(shown)})" if len(shown) > 1 else "".join(shown)
    return _OTHER_KEYWORDS.get(flag, f"{flag.replace('-', '_')}={value}")


def quoted(text: object) -> str:
    return f'"{text}"'


@contextmanager
def speaking(of_flags: bool) -> Iterator[None]:
    """The outermost caller decides how errors and warnings name the options."""
    token = _has_flags.set(of_flags if _has_flags.get() is None else _has_flags.get())
    try:
        yield
    finally:
        _has_flags.reset(token)
