"""Text to a document: JSON, or an array or a literal as Python, numpy or MATLAB prints it. No code is run."""

import ast
import contextlib
import json
import re
from collections import Counter
from typing import Any

from cetabu_gpu.io.source import NotJsonError, Source

_STARTS_AS_JSON = re.compile(r'\s*(\{|\[\s*([\[\]{"]|[-+\d.,\seEnul]*\]?\s*$))')
_ASSIGNED = re.compile(
    r"""\s*(?:[\w.\[\]'"]{1,60}\s*=\s*)?(?:(?:np\.|numpy\.)?(?:array|matrix|tensor)\(\s*)?(?=[\[({])"""
)
_ROW = r"[\[(]([^\[\]()]*)[\])]"
_INFINITY = re.compile(r"""float\(['"]inf['"]\)|\b(?:np|numpy|math)\.inf\b""")
_LONGEST_LITERAL = 2_000_000  # Python's parser needs a hundred times the text's size


def load_document(text: str, source: Source) -> Any:
    """None if the text is not a document."""
    # What was pasted may come with comment lines or a Markdown fence.
    opening = re.match(r"(?:\s*(?://|#|%|```).*\n)*", text[:10_000])
    start = opening.end() if opening else 0
    is_json = _STARTS_AS_JSON.match(text[start : start + 10_000])
    assigned = _ASSIGNED.match(text, start)
    if not is_json:
        return assigned and _load_printed(text[assigned.end() :], source)
    try:
        return load_json("\n" * text.count("\n", 0, start) + text[start:].rstrip("`\n ") if start else text, source)
    except NotJsonError:
        lines = [line for line in text[start:].split("\n") if line]
        if len(lines) > 1 and all(line.lstrip().startswith("{") and line.endswith("}") for line in lines):
            return [load_json(line, source) for line in lines]  # JSON Lines
        if (printed := _load_printed(text[start:], source)) is None:
            raise
        return printed


def _load_printed(text: str, source: Source) -> Any:
    text = _INFINITY.sub("1e999" if "{" in text else "inf", text).strip("`;\n ")
    if text.startswith("{"):
        with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            if len(text) < _LONGEST_LITERAL:
                return json.loads(json.dumps(ast.literal_eval(text)), parse_constant=lambda _: None)
        return None
    text = re.sub(r"\][^\[\]]*\)$", "]", re.sub(r"#.*", "", text).strip()) if text.startswith("[") else text
    if text[-1:] not in "])" or not text:
        return None
    inner = text[1:-1]
    rows = re.findall(_ROW, inner)
    is_nested = rows and not re.sub(_ROW, "", inner).strip(", \n\t.")
    if not is_nested and (text[0] != "[" or re.search(r"[\[\]]", inner)):
        return None
    if "..." in inner:
        raise source.error('it was printed with "..." in the place of some costs. Save it with numpy.save.')
    split = [re.findall(r"""'[^']*'|"[^"]*"|[^\s,]+""", row) for row in rows or re.split(r"[;\n]", inner)]
    return [[_printed_value(cell) for cell in row] for row in split if row] or None


def _printed_value(cell: str) -> Any:
    if re.fullmatch(r"[+-]?\d{1,15}", cell):
        return int(cell)
    return float(cell) if re.fullmatch(r"[+-]?(\d+\.\d*|\.\d+)([eE][+-]?\d\d?)?", cell) else cell.strip("'\"")


def load_json(text: str, source: Source) -> Any:
    import jiter

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(merged := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ValueError(f'the key "{key}" stands twice in one object')
        return merged

    # jiter is twice as quick. But only a key count that matches the colons shows that no key was lost to a twin.
    with contextlib.suppress(ValueError):
        document = jiter.from_json(text.encode(), allow_inf_nan=False, cache_mode="keys")
        if _count_keys(document) == text.count(":"):
            return document
    # Infinity forbids an arc, as null does. NaN and -Infinity stay text, and are refused as costs.
    constants = {"Infinity": None, "-Infinity": "-Infinity", "NaN": "NaN"}
    try:
        return json.loads(text, object_pairs_hook=unique, parse_constant=constants.get)
    except json.JSONDecodeError as error:
        raise source.error(
            f"it is not valid JSON ({error.msg}).", f"line {error.lineno}, column {error.colno}", NotJsonError
        ) from None
    except ValueError as error:
        raise source.error(f"{error}.") from None
    except RecursionError:
        raise source.error("its JSON is nested too deeply to be a matrix.") from None


def _count_keys(value: Any) -> int:
    """At most the number of keys in a document. A long row that starts with a number is not searched."""
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    is_row = len(children) > 100 and not isinstance(next(iter(children)), dict | list)
    return len(children) * isinstance(value, dict) + (0 if is_row else sum(map(_count_keys, children)))
