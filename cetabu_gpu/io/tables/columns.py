"""Split millions of regular rows into columns, without making a Python string of each cell."""

from collections.abc import Iterator

import numpy as np

from cetabu_gpu.io.tables.grid import SPACES
from cetabu_gpu.model.problem import Array

_LETTERS_IN_A_BLOCK = 4_000_000
_LONGEST_CELL = 256
_SLOT_BITS = 20
_MASKS = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class IrregularError(Exception):
    """The rows need the general reader."""


def read_columns(
    text: str, start: int, delimiter: str, count: int, wanted: list[int]
) -> Iterator[list[tuple[list[str], Array]]]:
    """For each block of rows of `count` cells, and each wanted column: its distinct cells, and each row's index."""
    slots = np.zeros(2**_SLOT_BITS, np.int32)
    while start < len(text):
        end = text.find("\n", start + _LETTERS_IN_A_BLOCK) + 1 or len(text)
        block = text[start:end].strip("\n").encode()
        start = end
        if block:
            block += b"\n"
            firsts, stops = _find_cells(block, delimiter, count)
            yield [_distinct(block, firsts[column::count], stops[column::count], slots) for column in wanted]


def _find_cells(block: bytes, delimiter: str, count: int) -> tuple[Array, Array]:
    letters = np.frombuffer(block, np.uint8)
    is_newline = letters == ord("\n")
    is_stop = letters <= ord(" ") if delimiter == SPACES else is_newline | (letters == ord(delimiter))
    if b'"' in block:
        is_stop &= ~np.logical_xor.accumulate(letters == ord('"'))
    stops = np.flatnonzero(is_stop)
    firsts = np.append(0, stops[:-1] + 1)[: len(stops)]
    ends_line = is_newline[stops]
    # Runs of spaces and blank lines leave empty cells that do not count.
    counts = (stops > firsts) | (False if delimiter == SPACES else ~(ends_line & is_newline[firsts - 1]))
    by_line = np.diff(np.cumsum(counts)[ends_line], prepend=0)
    if not is_stop[-1] or not counts.any() or ((by_line != count) & (by_line != 0)).any():
        raise IrregularError
    return (firsts, stops) if counts.all() else (firsts[counts], stops[counts])


def _distinct(block: bytes, firsts: Array, stops: Array, slots: Array) -> tuple[list[str], Array]:
    """Cells are hashed and compared eight bytes at a time. One that loses its slot to another stands for itself."""
    lengths = stops - firsts
    rows = np.arange(len(firsts))
    if lengths.max() > _LONGEST_CELL:
        raise IrregularError
    words = np.ndarray(len(block) + _LONGEST_CELL, "<u8", block + bytes(_LONGEST_CELL + 8), strides=(1,))
    parts = [words[firsts + at] & _MASKS.take(lengths - at, mode="clip") for at in range(0, lengths.max() or 1, 8)]
    hashes = np.zeros(len(rows), np.uint64)
    for part in parts:
        hashes = (hashes ^ part ^ (part >> np.uint64(32))) * _MIXER
    slot = (hashes >> np.uint64(64 - _SLOT_BITS)).view(np.int64)
    slots[slot[::-1]] = rows[::-1]
    model = slots[slot].astype(np.intp)
    model = np.where(np.logical_and.reduce([part == part[model] for part in parts]), model, rows)
    distinct = np.flatnonzero(model == rows)
    cells = np.stack([part[distinct] for part in parts], axis=1).astype("<u8").view(f"S{8 * len(parts)}").ravel()
    texts = b"\0".join(cells.tolist()).decode().split("\0")
    rows[distinct] = np.arange(len(distinct))
    return list(map(_unquoted, texts)) if b'"' in block else texts, rows[model]


def _unquoted(cell: str) -> str:
    if '"' not in cell:
        return cell
    text = cell.strip()
    if len(text) < 2 or text[0] + text[-1] != '""' or '"' in text[1:-1].replace('""', ""):
        raise IrregularError
    return text[1:-1].replace('""', '"')
