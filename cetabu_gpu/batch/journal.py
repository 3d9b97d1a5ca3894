"""A file of JSON lines that survives a kill at any moment. Each record has a version and a key."""

import codecs
import contextlib
import json
import os
import re
import sys
from pathlib import Path
from typing import Any, Self

from cetabu_gpu.io.writing import atomic, check_writable, reported
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.result import RESULT_VERSION

_OPENING = b'{"version":'


class Journal:
    """Records are appended and synced one by one. A new record replaces an older one with its key."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.records: dict[str, dict[str, Any]] = {}
        self._lock_path = path.with_name(f".{path.name}.lock")

    def __enter__(self) -> Self:
        check_writable(self.path)
        with reported(self.path), contextlib.ExitStack() as stack:
            self._lock = stack.enter_context(self._lock_path.open("w"))
            try:
                _try_lock(self._lock.fileno())
            except OSError:
                raise InputError(f"{self.path}: another cetabu is writing to it.") from None
            stack.callback(self._lock_path.unlink, missing_ok=True)
            self.load()
            if self.path.exists() and self.path.read_bytes()[-1:] not in (
                b"",
                b"\n",
            ):  # a write was cut short
                self._rewrite()
            stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()
        with contextlib.suppress(OSError):
            self._lock_path.unlink()

    def load(self) -> dict[str, dict[str, Any]]:
        """Read the records, leaving out a last one that is torn."""
        data = self.path.read_bytes().removeprefix(codecs.BOM_UTF8) if self.path.exists() else b""
        lines = re.split(rb"\r\n?|\n", data)
        for number, line in enumerate(lines, start=1):
            try:
                record = json.loads(line)
                version = record["version"]
                key = str(record["key"])
            except (ValueError, TypeError, KeyError, RecursionError):
                is_torn = number == len(lines) and line[: len(_OPENING)] == _OPENING[: len(line)]
                if is_torn or not line.strip():
                    continue
                raise InputError(
                    f"{self.path}, line {number}: this is not a record of cetabu's. Choose another file."
                ) from None
            if version != RESULT_VERSION:
                raise InputError(
                    f"{self.path}, line {number}: its version is {version}. A later cetabu may have written it."
                )
            self.records[key] = record
        return self.records

    def _rewrite(self) -> None:
        with atomic(self.path) as file:
            file.writelines(json.dumps(record) + "\n" for record in self.records.values())

    def discard(self, key: str) -> None:
        if self.records.pop(key, None):
            self._rewrite()

    def save(self, key: str, fields: dict[str, Any]) -> None:
        record = {"version": RESULT_VERSION, "key": key} | fields
        old = self.records.get(key)
        self.records[key] = record
        if old is None:
            with reported(self.path), self.path.open("ab") as file:
                file.write(json.dumps(record).encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        elif old != record:
            self._rewrite()


def _try_lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
