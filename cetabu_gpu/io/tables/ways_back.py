"""Lists of roads, where one row also tells of the way back: by a second cost, or by a column such as `oneway`."""

from cetabu_gpu.io.source import Source
from cetabu_gpu.io.words import words

_BACK = {"reverse", "rev", "back", "backward", "backwards", "return"}
_FORTH = {"forward", "forwards", "fwd"}
_IS_ONE_WAY = {"oneway": True, "directed": True, "twoway": False, "bidirectional": False, "bothways": False}
_YES = ("yes", "y", "true", "t", "1")
_NO = ("no", "n", "false", "f", "0", "")
_ANSWERS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)


def says_one_way(heading: str) -> bool | None:
    """Whether a yes under this heading means one way only. None for any other heading."""
    return _IS_ONE_WAY.get("".join(words(heading)).removeprefix("is"))


def back_column(header: list[str], value: int) -> int | None:
    """That of the same cost the other way round, as `reverse_cost` is for `cost`."""
    parts = [set(words(name)) for name in header]
    cost_words = parts[value] - _FORTH if value < len(header) else _BACK
    found = (
        at for at, other in enumerate(parts) if other == {"reverse"} or (other & _BACK and other - _BACK == cost_words)
    )
    return None if cost_words & _BACK else next(found, None)


def way_columns(header: list[str], value: int) -> list[int]:
    """The columns that tell of the way back."""
    back = back_column(header, value)
    return [column for column, name in enumerate(header) if column == back or says_one_way(name) is not None]


def ways_back(
    rows: list[list[str]], lines: list[int], header: list[str], value: int, source: Source
) -> list[tuple[int, int]]:
    """Each row that has a way back, and the column of its cost. Where an answer is no, a cost does not count."""
    back = back_column(header, value)
    found = []
    flags = [column for column in way_columns(header, value) if column != back]
    for index, row in enumerate(rows):
        cells = row + [""] * (len(header) - len(row))
        answers = [_ANSWERS.get(cells[column].strip().casefold()) for column in flags]
        if None in answers:
            column = flags[answers.index(None)]
            raise source.error(f'"{header[column]}" must be yes or no, not "{cells[column]}".', f"row {lines[index]}")
        is_one_way = any(answer == says_one_way(header[column]) for answer, column in zip(answers, flags, strict=True))
        if not is_one_way and (back is None or cells[back].strip()):
            found.append((index, value if back is None else back))
    return found
