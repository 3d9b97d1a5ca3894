"""The errors that cetabu raises on purpose."""

from collections.abc import Iterable, Sequence


class CetabuError(Exception):
    """The base of our errors. The message names the cause and the place."""

    exit_status = 2


class InputError(CetabuError, ValueError):
    """A file, matrix, option or setting cannot be used."""

    parts: Sequence[str] = ()  # where it has several faults, the message for each

    @classmethod
    def of_all(cls, parts: Sequence[str]) -> "InputError":
        error = cls("\n".join(parts))
        error.parts = parts
        return error


class BackendError(CetabuError, RuntimeError):
    """The backend that was asked for does not work here."""


class NoTourError(CetabuError, ValueError):
    """No tour keeps the rules and avoids the forbidden arcs.

    `proven` is false where one may exist but none was found. `conflict` holds the indices of a few stops that cannot
    all be served, even without the rest, and is empty where none are known.
    """

    exit_status = 3

    def __init__(self, message: str, proven: bool = True, conflict: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.proven = proven
        self.conflict = list(conflict)
