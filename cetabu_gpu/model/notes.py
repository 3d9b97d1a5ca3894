"""The kinds of note that a reader leaves on a problem. A plain string only says what was assumed."""


class WarningNote(str):
    """What the caller may not expect, such as a rule that is not honoured."""


class CauseNote(str):
    """What may be the cause if there is no tour."""
