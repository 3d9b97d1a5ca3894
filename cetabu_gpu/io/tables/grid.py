"""Rows of text cells, from a delimited file, a worksheet or JSON."""

import csv
import io
import re
from dataclasses import dataclass

from cetabu_gpu.io.cells.numbers import is_number
from cetabu_gpu.io.cells.quantities import parse_quantity
from cetabu_gpu.io.source import Source

SPACES = " "
_SAMPLED_LINES = 30


@dataclass
class Grid:
    rows: list[list[str]]  # none of them blank
    lines: list[int]  # each row's number in its file, from 1
    delimiter: str = ""  # empty for a worksheet, whose rows may leave out empty cells at the end
    margin: int = 0  # empty columns that were dropped on the left

    @classmethod
    def of(cls, rows: list[list[str]], delimiter: str = "") -> "Grid":
        kept = [index for index, row in enumerate(rows) if any(map(str.strip, row)) and not row[0].startswith("# ")]
        margin = min((first_filled(rows[index]) for index in kept), default=0)
        return cls([rows[i][margin:] if margin else rows[i] for i in kept], [i + 1 for i in kept], delimiter, margin)


def first_filled(row: list[str]) -> int:
    return next(index for index, cell in enumerate(row) if cell.strip())


def width(row: list[str]) -> int:
    """The number of cells up to the last filled one."""
    return next((len(row) - index for index, cell in enumerate(reversed(row)) if cell.strip()), 0)


def split(text: str, delimiter: str, source: Source) -> list[list[str]]:
    if '"' not in text:
        return [line.split(None if delimiter == SPACES else delimiter) for line in text.split("\n")]
    if delimiter == SPACES:
        quoted = re.compile(r'"([^"]*)"|(\S+)')
        return [[match[1] or match[2] or "" for match in quoted.finditer(line)] for line in text.split("\n")]
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return list(reader)
    except csv.Error as error:
        raise source.error(f"a quotation mark is never closed ({error}).", f"row {reader.line_num}") from None


def find_delimiter(text: str, source: Source) -> tuple[str, str]:
    """The delimiter that gives the most numbers in the last lines, and the text without a `sep=` line."""
    if declared := re.match(r'\s*"?sep=([^\w\n"])"?[^\w\n]*(?=\n)', text):
        return declared[1], text[declared.end() :]
    lines = [line[:1000] for line in text[-2_000_000:].rsplit("\n", 10 * _SAMPLED_LINES) if line.strip()]
    sample = "\n".join(lines[-_SAMPLED_LINES:])
    scores = {}
    for delimiter in ("\t", ";", "|", ",", SPACES):
        rows = [row for row in split(sample, delimiter, source) if any(map(str.strip, row))]
        numbers = sum(
            is_number(cell) or parse_quantity(cell) is not None for row in rows if len(row) > 1 for cell in row
        )
        if 2 * sum(len(row) > 1 for row in rows) >= len(rows) and numbers:
            scores[delimiter] = numbers
    # Spaces also split names such as "Gate 1", so they win only over nothing, or over decimal commas.
    spaces = scores.pop(SPACES, 0)
    best = max(scores, key=scores.__getitem__, default=SPACES)
    if best == "," and spaces >= scores[best] and re.search(r"\d,\d+ +-?\d", sample):
        return SPACES, text
    if not scores and not spaces:
        best = next((delimiter for delimiter in "\t;|," if delimiter in sample), SPACES)
    return best, text
