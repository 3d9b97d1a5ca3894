"""`cetabu solve`, `cetabu check` and `cetabu replan`, which write the same outputs."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cetabu_gpu.cli import options as shared
from cetabu_gpu.cli.terminal import INTERRUPTED, print_summary, status_line, tell
from cetabu_gpu.model.errors import NoTourError

if TYPE_CHECKING:
    from cetabu_gpu.methods.runs import Request
    from cetabu_gpu.model.problem import Problem
    from cetabu_gpu.model.result import Result

_plan = click.option(
    "--plan",
    type=shared.PATH,
    required=True,
    metavar="FILE",
    help="Any output of solve, or a sheet of vehicle and stop.",
)


@click.command()
@click.argument("file", required=False)
@shared.solving
@click.option(
    "--initial", type=shared.PATH, multiple=True, metavar="FILE", help="A tour to start from. May be repeated."
)
@shared.reading
@shared.writing
def solve(file: str | None, initial: tuple[Path, ...], **options: Any) -> int:
    """Find a tour for the costs in FILE, or in standard input for -. A list with coordinates needs only --stops."""

    def run(problem: "Problem", asked: dict[str, Any]) -> tuple["Request", "Result"]:
        from cetabu_gpu.io.tours import read_tours

        tours = [tour for path in initial for tour in read_tours(path, problem)]
        from cetabu_gpu.methods.runs import run_request
        from cetabu_gpu.request import make_request

        request = make_request(problem, initial_tours=tours, **asked)
        _tell_notes(request.notes)
        return request, run_request(request)

    return _deliver(file, options, run)


@click.command()
@click.argument("file", required=False)
@_plan
@shared.solving
@shared.reading
@shared.writing
def check(file: str | None, plan: Path, **options: Any) -> int:
    """Cost a plan exactly as given, and list the rules that it breaks. The exit status is 3 if there are any."""

    def run(problem: "Problem", asked: dict[str, Any]) -> tuple["Request", "Result"]:
        from cetabu_gpu.given import check_plan, request_for

        request = request_for("check", problem, asked)
        _tell_notes(request.notes)
        return request, check_plan(request, plan)

    return _deliver(file, options, run)


@click.command()
@click.argument("file", required=False)
@_plan
@click.option("--at", required=True, metavar="TIME", help="What has happened by then stands.")
@click.option("--out", multiple=True, metavar="VEHICLE", help="It ends where it is. May be repeated.")
@shared.solving
@shared.reading
@shared.writing
def replan(file: str | None, plan: Path, at: str, out: tuple[str, ...], **options: Any) -> int:
    """Plan the rest of a day anew. Stops may have come and gone."""

    def run(problem: "Problem", asked: dict[str, Any]) -> tuple["Request", "Result"]:
        from cetabu_gpu.given import replan_plan, request_for

        request = request_for("replan", problem, asked)
        _tell_notes(request.notes)
        return request, replan_plan(request, plan, at, out)

    return _deliver(file, options, run)


def _tell_notes(notes: list[str]) -> None:
    for note in notes:
        tell(f"note: {note}")


def _deliver(
    file: str | None, options: dict[str, Any], run: Callable[["Problem", dict[str, Any]], tuple["Request", "Result"]]
) -> int:
    from cetabu_gpu.io.write.files import PLAN_SUFFIXES, write_plan
    from cetabu_gpu.io.write.map_files import MAP_SUFFIXES, check_has_places
    from cetabu_gpu.io.writing import PLOT_SUFFIXES, check_writable, write_or_beside
    from cetabu_gpu.rules.declared import Rules, rules_of

    output, plot, as_json = (options.pop(name) for name in ("output", "plot", "as_json"))
    file = shared.file_or_stops(file, options)
    vehicles = Path(options["vehicles"]) if isinstance(options["vehicles"], str) else None
    for path in output:
        for source in filter(None, (Path(file), options["stops"], options["durations"], vehicles)):
            check_writable(path, PLAN_SUFFIXES, source)
    if plot:
        check_writable(plot, PLOT_SUFFIXES)
        from cetabu_gpu.plotting import save_plot
    with status_line() as show:
        show("reading")
        problem = shared.load_problem(file, options)
        for path in output:
            if path.suffix.lower() in MAP_SUFFIXES:
                check_has_places(path, problem)
        request, result = run(problem, options | {"on_progress": shared.shown_on(show)})
    _tell_notes(result.notes[len(request.notes) :])
    problem = request.whole
    style = (request.rules or rules_of(problem) or Rules()).style
    try:  # whichever of the two fails, the other still delivers the tour
        faults = [write_or_beside(path, lambda target: write_plan(target, result, problem, style)) for path in output]
    finally:
        if as_json:
            click.echo(json.dumps(result.to_dict() | {"notes": [*problem.notes, *result.notes]}))
        else:
            print_summary(result, problem, style)
    if plot and result.stopped_by != "interrupt":
        faults.append(
            write_or_beside(plot, lambda target: save_plot(target, replace(problem, rules=Rules(style=style)), result))
        )
    for fault in filter(None, faults):
        tell(f"error: {fault}")
    if result.stopped_by == "interrupt":
        return INTERRUPTED
    return 2 if any(faults) else NoTourError.exit_status if result.violations else 0
