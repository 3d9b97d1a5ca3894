"""Messages are written with the command's flags. For a caller in Python, those become keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from cetabu_gpu.model.errors import CetabuError

# Each flag's keyword, with a {} for each of its values.
_KEYWORDS = {
    "column": "columns={{{}: {}}}",
    "coordinates": "coordinates=({}, {})",
    "may-skip": "optional=True",
    "open": "closed=False",
    "initial": "initial_tours={}",
}
_SWITCHES = "transpose undirected directed revisit prove finish-in-window fleet"
_WITH_A_VALUE = (
    "value sheet encoding decimal missing form stops time-unit speed durations start end start-at done late capacity "
    "backend time-limit minimise vehicles reload"
)
_KEYWORDS |= {flag: flag.replace("-", "_") + "=True" for flag in _SWITCHES.split()}
_KEYWORDS |= {flag: flag.replace("-", "_") + "={}" for flag in _WITH_A_VALUE.split()}
_FLAG = re.compile(r"(?<![\w\"-])--([a-z]+(?:-[a-z]+)*)")
# A quoted text, a placeholder in capitals, a number, or one of the words that a flag takes.
_VALUE = re.compile(
    r""" ("[^"]*"|[A-Z]{3,}\b|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?\b|[.,](?= |$)|[a-z]+:[a-z]+|[a-z]+(?= ["A-Z]{2})"""
    r"""|[a-z]+(?= ")|(?:cpu|matrix|arcs|stops)\b)"""
)
_ASIDE = re.compile(r" \([a-z_]+=\S* in Python\)")
_has_flags: ContextVar[bool | None] = ContextVar("has flags", default=None)


def with_keywords(message: str) -> str:
    message = _ASIDE.sub("", message)
    position = 0
    while flag := _FLAG.search(message, position):
        position = flag.end()
        if template := _KEYWORDS.get(flag[1]):
            values = list[str]()
            while len(values) < template.replace("{{{}", "{}").count("{}") and (
                value := _VALUE.match(message, position)
            ):
                values.append(value[1] if re.match(r'["A-Z\d-]', value[1]) else f'"{value[1]}"')
                position = value.end()
            keyword = (
                template.format(*values, "...", "...")
                if values or "{" not in template
                else template.partition("=")[0] + "="
            )
            message = message[: flag.start()] + keyword + message[position:]
            position = flag.start() + len(keyword)
    return message


def phrased(message: str) -> str:
    return with_keywords(message) if _has_flags.get() is False else message


@contextmanager
def speaking(of_flags: bool) -> Iterator[None]:
    """The outermost caller decides how errors and warnings name the options."""
    token = _has_flags.set(of_flags if _has_flags.get() is None else _has_flags.get())
    try:
        yield
    except CetabuError as error:
        error.args = (phrased(str(error)),)
        raise
    finally:
        _has_flags.reset(token)
