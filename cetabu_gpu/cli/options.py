"""Options that several commands share. One that is not given stays None, and the library has its default."""

import os
import re
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cetabu_gpu.cli.terminal import tell
from cetabu_gpu.model.notes import WarningNote

if TYPE_CHECKING:
    from cetabu_gpu.model.problem import Problem
    from cetabu_gpu.model.result import Progress

Decorator = Callable[[Any], Any]
PATH = click.Path(path_type=Path, readable=False)


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _one_or_more(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> str | list[str] | None:
    return list(values) if len(values) > 1 else values[0] if values else None


def _amounts(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        numbers = [float(part) for part in (text or "").replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter(f'"{text}" is not a number, or several with commas between them.') from None
    return [int(number) if number.is_integer() else number for number in numbers] or None


def _periods(_: click.Context, __: click.Parameter, pairs: tuple[tuple[str, str], ...]) -> list[Any] | None:
    def pace(text: str) -> Any:
        from cetabu_gpu.io.reading import load_file

        try:
            return float(text)
        except ValueError:
            return load_file(text)

    return [(time, pace(text)) for time, text in pairs] or None


def _vehicles(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    """A table is read later, with the options for reading."""
    return int(text) if text and re.fullmatch(r"-?\d{1,18}", text) else text


def _or_none(_: click.Context, __: click.Parameter, values: tuple[Any, ...]) -> tuple[Any, ...] | None:
    return values or None


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
time_limit = click.option("--time-limit", type=float, metavar="SECONDS", help="How long to go on.")
threads = click.option("--threads", type=int, help="CPU threads.  [default: all cores]")
reading = _together(
    click.option("--value", metavar="NAME", help="Which cost to take, where the file has several."),
    click.option("--sheet", metavar="NAME", help="Which worksheet to read."),
    click.option("--encoding", metavar="NAME", help="The code page of text that is not Unicode.  [default: cp1252]"),
    click.option("--decimal", metavar="[.|,]", help="The decimal mark, where the numbers leave it open."),
    click.option("--transpose", is_flag=True, help="Swap from and to."),
    click.option("--missing", metavar="VALUE", multiple=True, help='What stands for "no arc". May be repeated.'),
    click.option("--undirected", is_flag=True, help="Take each arc both ways."),
    click.option("--directed", is_flag=True, help="Never take an arc for its way back too."),
    click.option(
        "--coordinates", nargs=2, metavar="LAT LON", help="The columns of a list of stops, by name or number."
    ),
    click.option("--form", metavar="NAME", help="matrix, arcs or stops, where a table could be more than one."),
    click.option(
        "--stops", type=PATH, metavar="FILE", help="A table of each stop's windows, service, loads and other rules."
    ),
    click.option("--time-unit", metavar="UNIT", help="seconds, minutes or hours, where the matrix does not tell."),
    click.option(
        "--column",
        "columns",
        nargs=2,
        multiple=True,
        metavar="ROLE[:UNIT] HEADING",
        help="What a column of --stops holds. May be repeated.",
    ),
    click.option("--one-of", multiple=True, metavar="COLUMN", help="Of the rows with one value there, serve one."),
    click.option("--together", multiple=True, metavar="COLUMN", help="Serve the rows with one value there in a row."),
    click.option("--fleet", is_flag=True, help="Plan the vehicles of a VRPLIB file or of a request."),
    click.option("--rounding", metavar="HOW", help="nearest, exact or dimacs, for Euclidean distances."),
    click.option("--speed", type=float, metavar="KMH", help="Turn distances into the times that drive the clock."),
    click.option("--durations", type=PATH, metavar="FILE", help="A matrix of travel times for the clock."),
)
writing = _together(
    click.option(
        "-o",
        "--output",
        type=PATH,
        multiple=True,
        metavar="FILE",
        help="Write an .html, .xlsx, .csv, .json, .tour, .sol, .gpx or .geojson file.",
    ),
    click.option("--plot", type=PATH, metavar="FILE", help="Draw the solve into a .png, .svg or .pdf file."),
    as_json,
)

route = _together(
    click.option("--start", metavar="NODE", help="The first stop, by label or else by index from 0."),
    click.option(
        "--end",
        metavar="NODE",
        multiple=True,
        callback=_one_or_more,
        help="The last stop of an open path. Repeat it to take the best of several.",
    ),
    click.option("--open", "closed", flag_value=False, default=True, help="Do not return to the start."),
)
running = _together(
    click.option("--backend", metavar="NAME", help="auto, cpu, cuda or cuda:N.  [default: auto]"),
    click.option("--seed", type=int, help="The random seed.  [default: 0]"),
    threads,
)
solving = _together(
    click.option("--method", metavar="NAME", help="auto, paper-a, paper-b or paper-c.  [default: auto]"),
    running,
    time_limit,
    click.option("--target", type=float, metavar="COST", help="Stop at a tour this cheap."),
    click.option("--prove", is_flag=True, default=None, help="Go on until the tour is proven optimal."),
    click.option("--config", type=PATH, metavar="FILE", help="A YAML file of settings."),
    route,
    click.option("--revisit", is_flag=True, help="Let the route pass a stop again."),
    click.option(
        "--before", nargs=2, multiple=True, metavar="A B", callback=_or_none, help="A comes before B. May be repeated."
    ),
    click.option(
        "--fixed", nargs=2, multiple=True, metavar="A B", callback=_or_none, help="B comes right after A. Likewise."
    ),
    click.option(
        "--minimise", "--minimize", metavar="WHAT", help="cost, finish, duration or lateness.  [default: cost]"
    ),
    click.option(
        "--traffic",
        nargs=2,
        multiple=True,
        metavar="TIME FACTOR|FILE",
        callback=_periods,
        help="From then on, legs take so many times as long, or that matrix's times. May be repeated.",
    ),
    click.option("--late", type=float, metavar="PRICE", help="Allow lateness, at this price for each unit of time."),
    click.option("--finish-in-window", is_flag=True, default=None, help="Each service must end inside its window."),
    click.option(
        "--may-skip",
        "optional",
        is_flag=True,
        default=None,
        help="Leave out stops that do not fit, or at their penalties.",
    ),
    click.option("--start-at", metavar="TIME", help="When the clock starts, whatever the start's window."),
    click.option(
        "--done", metavar="STOP", multiple=True, callback=_or_none, help="It has been served. May be repeated."
    ),
    click.option("--vehicles", metavar="COUNT|FILE|SHEET", callback=_vehicles, help="How many, or a table of them."),
    click.option("--reload", metavar="TIME", help="A vehicle may come back to its start, and stays this long."),
    click.option("--capacity", metavar="AMOUNT[,...]", callback=_amounts, help="What the vehicle can carry."),
    click.option(
        "--break",
        "breaks",
        nargs=3,
        multiple=True,
        metavar="EARLIEST LATEST LENGTH",
        callback=_or_none,
        help="A break that starts in this window. May be repeated.",
    ),
)


def pop_reading(options: dict[str, Any], file: str | None = None) -> dict[str, Any]:
    from cetabu_gpu.io.reading import load_file
    from cetabu_gpu.io.source import Options

    options["columns"] += tuple((role, heading) for role in ("one_of", "together") for heading in options.pop(role))
    options["stops"] = load_file(options["stops"])
    options["durations"] = load_file(options["durations"])
    reading = {item.name: options.pop(item.name, None) for item in fields(Options)}
    if isinstance(options.get("vehicles"), str):
        options["vehicles"] = reading["vehicle_list"] = _load_vehicles(options["vehicles"], reading, file)
        speeds = [vehicle.get("speed") for vehicle in options["vehicles"]]
        if all(speeds) and reading["speed"] is None and reading["durations"] is None and not reading["time_unit"]:
            reading["speed"] = speeds[0]  # so that the stops' times have a clock
    return reading


def _load_vehicles(name: str, reading: dict[str, Any], file: str | None) -> list[dict[str, Any]]:
    """From a file, or else from that sheet of the workbook which holds the stops or the costs."""
    from cetabu_gpu.io.binary.workbooks import is_workbook
    from cetabu_gpu.io.reading import load_file
    from cetabu_gpu.io.rules.vehicles import listed_vehicles
    from cetabu_gpu.io.source import Options

    options = Options(encoding=reading["encoding"], decimal=reading["decimal"])
    if not os.path.lexists(name):
        inputs = [reading["stops"], load_file(file) if file and Path(file).is_file() else None]
        for book in (given for given in inputs if given and is_workbook(given.data)):
            return listed_vehicles(book, replace(options, sheet=name))
    return listed_vehicles(name, options)


def file_or_stops(file: str | None, options: dict[str, Any]) -> str:
    if file is None and options["stops"] is None:
        raise click.UsageError(
            "Missing argument 'FILE'. A list of stops with coordinates may be given by --stops alone."
        )
    return str(options["stops"]) if file is None else file


def load_problem(file: str, options: dict[str, Any]) -> "Problem":
    """Read a file, taking the reading options out of `options`, and say what was assumed."""
    from cetabu_gpu.io.reading import parse_file
    from cetabu_gpu.io.text import read_bytes

    reading = pop_reading(options, file)
    is_own_list = reading["stops"] and reading["stops"].name == str(Path(file))  # standard input is read only once
    problem = parse_file(reading["stops"].data if is_own_list else read_bytes(Path(file)), file, **reading)
    for note in problem.notes:
        tell(f"{'warning' if isinstance(note, WarningNote) else 'note'}: {note}")
    return problem


def shown_on(show: Callable[[str], None]) -> Callable[["Progress"], None]:
    """A progress callback for a status line."""
    return lambda progress: show(progress.stage + ("" if progress.cost is None else f", best {progress.cost:.10g}"))


def count(text: str) -> int:
    """An option's type: a whole number, which may be written as 1e4."""
    if not float(text).is_integer():
        raise ValueError(f"{text} is not a whole number.")
    return int(float(text))
