"""The errors that cetabu raises on purpose."""


class CetabuError(Exception):
    """The base of our errors. The message names the cause and the place."""

    exit_status = 2


class InputError(CetabuError, ValueError):
    """A file, matrix, option or setting cannot be used."""


class BackendError(CetabuError, RuntimeError):
    """The backend that was asked for does not work here."""


class NoTourError(CetabuError, ValueError):
    """No tour avoids the forbidden arcs. `proven` is false where one may exist but none was found."""

    exit_status = 3

    def __init__(self, message: str, proven: bool = True) -> None:
        super().__init__(message)
        self.proven = proven
