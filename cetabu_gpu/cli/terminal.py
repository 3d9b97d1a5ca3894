"""Text for the terminal. Labels come from files, so nothing in them may act as markup or as an escape code."""

import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from cetabu_gpu.model.units import rounded

if TYPE_CHECKING:
    from cetabu_gpu.model.problem import Problem
    from cetabu_gpu.model.result import Result
    from cetabu_gpu.rules.time_style import TimeStyle

INTERRUPTED = 130
_DIRECTION_CODES = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
_WIDTH = 100
_MOST_REASONS = 20  # of skipped stops. The page and the JSON have all.


def plain(text: object) -> str:
    def acts(letter: str) -> bool:
        return (
            unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp")
            or unicodedata.bidirectional(letter) in _DIRECTION_CODES
        )

    return "".join(letter.encode("unicode_escape").decode() if acts(letter) else letter for letter in str(text))


def tell(message: str) -> None:
    """One line on standard error."""
    print(f"cetabu: {plain(message)}", file=sys.stderr)


def number(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.15g}"


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows what is going on, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        task = display.add_task("starting")
        yield lambda text: display.update(task, description=plain(text))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function that shows a stage, and how many of its items are done, if standard error is a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as display:
        task = display.add_task("", total=None)
        yield lambda stage, done, total: display.update(task, description=stage, completed=done, total=total)


def print_summary(result: "Result", problem: "Problem", style: "TimeStyle") -> None:
    from cetabu_gpu.io.write.timetables import columns_for_people

    stages = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in result.timings.items() if seconds >= 0.005)
    style = replace(style, is_rounded=True)
    kind = f"{len(result.routes)} routes" if result.has_fleet else "closed tour" if result.closed else "open path"
    unit = f" {result.unit}" if result.unit else ""
    lines = [
        f"Problem  {plain(result.name)}, {len(problem.costs)} stops, {kind}",
        f"Read as  {plain(problem.read_as)}",
        f"Cost     {rounded(result.cost)}{unit}",
        *_outcome_of_rules(result, style),
        *(
            [f"Unchosen {', '.join(plain(problem.labels[stop]) for stop in result.not_chosen)}"]
            if result.not_chosen
            else []
        ),
        f"Status   {_quality(result)}",
        *(f"Fault    {plain(violation.message)}" for violation in result.violations),
        *(f"Changed  {plain(change.message)}" for change in result.changes),
        f"Method   {result.method} on {result.backend}, seed {result.seed}, stopped by: {result.stopped_by}",
        f"Time     {result.seconds:.2f} s" + (f" ({stages})" if stages else ""),
    ]
    for route in result.routes:
        labels = route.labels + route.labels[: route.closed]
        lines += ["", f"Vehicle  {plain(route.name)}, cost {rounded(route.cost)}{unit}"] if result.has_fleet else []
        lines += _chain("Stops", labels) + (_chain("Walk", result.walk_labels) if result.walk_labels else [])
        times = columns_for_people(result, route, problem, style)
        if times:
            columns = [
                [name.capitalize(), *map(plain, times[name])]
                for name in sorted(times, key=lambda name: name != "window")
            ]
            lines += ["", *aligned([list(row) for row in zip(["Stop", *map(plain, labels)], *columns, strict=True)])]
    click.echo("\n".join(lines))


def _quality(result: "Result") -> str:
    if result.status == "optimal" or result.lower_bound is None:
        return result.status
    # Rounded up, since it is a promise.
    within = "" if result.gap is None else f", at most {-(-result.gap * 1e5 // 1) / 1e3:g}% above the optimum"
    return f"{result.status}{within} (lower bound {rounded(result.lower_bound)})"


def _outcome_of_rules(result: "Result", style: "TimeStyle") -> Iterator[str]:
    if result.finish is None:
        return
    if not style.is_distance:
        yield f"Finish   {style.show(result.finish)}" + (" (minimised)" if result.minimised == "finish" else "")
    if result.objective != (result.finish if result.minimised == "finish" else result.cost) or result.minimised in (
        "duration",
        "lateness",
    ):
        yield f"Objective {rounded(result.objective)} ({result.minimised}, with any prices paid)"
    if result.skipped:
        yield f"Skipped  {', '.join(map(plain, result.skipped_labels))}"
    for label, reason in list(zip(result.skipped_labels, result.skipped_reasons, strict=False))[:_MOST_REASONS]:
        yield f"         {plain(label)}: {plain(reason)}"


def _chain(title: str, labels: Sequence[object]) -> list[str]:
    first, *others = map(plain, labels)
    lines = [f"{title:9}{first}"]
    for stop in others:
        if len(lines[-1]) + len(stop) + 4 > _WIDTH:
            lines.append(" " * 8)
        lines[-1] += f" -> {stop}"
    return lines


def aligned(rows: list[list[str]]) -> list[str]:
    """A table with its first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows]
