"""Whether a matrix's rows are from or to, by the words round it."""

from cetabu_gpu.io.source import Source
from cetabu_gpu.io.words import FROM, TO, ends_named, words
from cetabu_gpu.model.wording import option

_ROWS = {"row", "rows", "zeile", "zeilen"}
_COLUMNS = {"column", "columns", "col", "cols", "spalte", "spalten"}
_DOWN = set("↓▼⬇⇩")
_ACROSS = set("→►▶➡⇨>")
_LONGEST_CAPTION = 4  # words. A longer text is a sentence, in which "to" need not name an axis.


def rows_are_to(beside_rows: list[str], over_columns: list[str], titles: list[str], source: Source) -> bool:
    """Weigh the captions of the row labels (such as the corner), those of the column labels, and the titles."""
    votes = {
        end: text.strip()
        for texts, axis in ((titles, None), (over_columns, "columns"), (beside_rows, "rows"))
        for text in texts
        if (end := _end_of_rows(text, axis))
    }
    if len(votes) == 2:
        source.doubt = f'"{votes[FROM]}" and "{votes[TO]}" disagree on the direction, so rows were taken as from.'
    elif votes:
        ((end, text),) = votes.items()
        source.direction = f'{"rows" if end == FROM else "columns"} are from, as "{text}" says'
        if end == TO:
            source.notes.append(
                f'Took the columns as from and the rows as to, as "{text}" says. {option("transpose")} swaps them.'
            )
    return votes.keys() == {TO}


def _end_of_rows(text: str, axis: str | None) -> str | None:
    """The end that a text gives to the rows, if it gives one. `axis` is what its place makes it a caption of."""
    parts = words(text)
    ends = list(dict.fromkeys(ends_named(text)))
    if len(ends) < 2 and len(parts) <= _LONGEST_CAPTION and len(set(weak := ends_named(text, weak=True))) == 2:
        ends = list(dict.fromkeys(weak))
    if not ends:
        return None
    axes = ["rows" if part in _ROWS else "columns" for part in parts if part in _ROWS | _COLUMNS]
    arrows = ["rows" if letter in _DOWN else "columns" for letter in text if letter in _DOWN | _ACROSS]
    if axes or (arrows and (len(ends) == 1 or "rows" in arrows)):
        axis = (axes or arrows)[0]
    elif len(parts) > _LONGEST_CAPTION:
        return None
    elif len(ends) == 2:  # rows \ columns
        axis = "rows" if axis or len(parts) == 2 else None
    elif len(parts) > 1 and parts[-1] in (FROM, TO):  # "Distance to" leads on to the column labels
        axis = axis and "columns"
    elif not (ends_named(parts[0]) or ends_named(parts[-1])):
        return None
    return None if axis is None else ends[0] if axis == "rows" else TO if ends[0] == FROM else FROM
