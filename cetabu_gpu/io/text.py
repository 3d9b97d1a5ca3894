"""Bytes and text from files."""

import json
import re
import sys
import unicodedata
import zlib
from collections import Counter
from pathlib import Path

from cetabu_gpu.io.source import Source
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.limits import MAX_NODES, check_memory
from cetabu_gpu.model.wording import option

_LARGEST_FILE = 25 * MAX_NODES**2
_WESTERN = ("cp1252", "latin-1")  # the second takes any byte


def read_bytes(path: Path) -> bytes:
    """The contents of a file, or of standard input for `-`."""
    try:
        if str(path) == "-":
            data = sys.stdin.buffer.read()
        else:
            size = path.stat().st_size
            if size > _LARGEST_FILE:
                raise InputError(f"{path}: {size / 1e9:.0f} GB is more than {MAX_NODES:,} nodes, the limit, can need.")
            check_memory(size * (2 if path.suffix == ".npy" else 8), f"{path}: reading it")
            with path.open("rb") as file:
                if not file.peek(1).strip(b"\0"):  # a device such as /dev/zero would never end
                    return b""
                data = file.read()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: it cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    return data


def unpacked_limit(data: bytes) -> int:
    """The bytes that a file may unpack to. Real costs pack far less than a hundredfold."""
    return min(1_000_000_000, 100 * len(data) + 20_000_000)


def unpacked(data: bytes, source: Source) -> bytes:
    """The contents of gzip data, and any other data as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    unpacker = zlib.decompressobj(wbits=31)
    try:
        contents = unpacker.decompress(data, unpacked_limit(data))
    except zlib.error as error:
        raise source.error(f"its gzip data is damaged ({error}).") from None
    if not unpacker.eof or unpacker.unused_data.strip(b"\0"):
        raise source.error("its gzip data is cut short, in parts, or unpacks too far. Unpack it first.")
    return contents


def decode(data: bytes, source: Source, encoding: str | None = None) -> str:
    """A byte-order mark decides, and else the first encoding that fits. Statistical guesses misread small tables."""
    from bs4.dammit import EncodingDetector, UnicodeDammit

    usual = [json.detect_encoding(data), EncodingDetector.find_declared_encoding(data) or "utf-8", *_WESTERN]
    decoded = UnicodeDammit(data, user_encodings=[encoding.lower()] if encoding else usual)
    used = decoded.original_encoding
    if encoding and used not in (decoded.find_codec(encoding), decoded.detector.sniffed_encoding):
        raise source.error(f'it cannot be read as "{encoding}". Try the encoding utf-8 or cp1252.')
    if not encoding and used in _WESTERN:
        source.notes.append(
            f"It is not UTF-8, so it was read as {used}. If names look wrong, give {option('encoding')}."
        )
    return plain_text(decoded.unicode_markup or "", source)


def plain_text(text: str, source: Source) -> str:
    """With plain newlines, and with no byte-order mark or end-of-file character."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise source.error("it holds binary data, and is not in a format that cetabu reads.")
    if not text or text.isspace():
        raise source.error("it is empty.")
    return text


def clean_label(text: str) -> str:
    """The same name, however it was spaced or its accents were encoded."""
    return unicodedata.normalize("NFC", re.sub(r"[\s\u200b]+", " ", text).strip())


def told_apart(names: list[str]) -> list[str]:
    """Names that are empty or shared, as streets and customers are, get the stop's index."""
    uses = Counter(names)
    return [name if name and uses[name] == 1 else f"{name} #{i}" if name else str(i) for i, name in enumerate(names)]
