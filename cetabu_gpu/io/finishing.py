"""What is done to every problem once its form has been read: the options that all forms share, and the account."""

from dataclasses import replace

import numpy as np

from cetabu_gpu.io.rules.clocks import settle_clock
from cetabu_gpu.io.rules.places import describe_places, is_round
from cetabu_gpu.io.rules.stops import read_stops
from cetabu_gpu.io.source import Metric, Source
from cetabu_gpu.model.notes import ForbiddenArcsNote
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.wording import option
from cetabu_gpu.rules.declared import Rules, rules_of
from cetabu_gpu.rules.time_style import TimeStyle

_SAMPLED = 300  # rows and columns in which patterns are sought, so that a large matrix reads no slower
_OUTLIER = 5  # a marker stands this many times above all true costs
_NEAR_ZERO = 0.02  # of the median cost. Where true costs come that close to zero, zeros are no surprise.


def finish(problem: Problem, source: Source, durations: Problem | None = None) -> Problem:
    options = source.options
    costs = problem.costs
    if options.value is not None and not source.chose_value:
        raise source.error(f'the cost "{options.value}" was asked for, but it holds a single matrix without a name.')
    if options.fleet and not (rules_of(problem) or Rules()).vehicles:
        raise source.error(
            f"{option('fleet')} plans a file's own vehicles, and it names none. "
            f"Give them with {option('vehicles', 'COUNT')}."
        )
    if options.coordinates and source.metric is not Metric.GREAT_CIRCLE:
        raise source.error(f"{option('coordinates')} names the columns of a list of stops, but it is {source.form}.")
    if problem.rules and (options.transpose or options.undirected) and problem.rules.describe():
        raise source.error("it has rules that rest on its direction, so it cannot be transposed or made undirected.")
    if options.rounding not in (None, "exact") and not source.took_rounding:
        raise source.error(f"{option('rounding')} is for Euclidean distances, and it has none. Leave that out.")
    if options.transpose:
        costs = np.ascontiguousarray(costs.T)
        source.direction = f"{source.direction}, and then transposed"
    if options.undirected:
        if np.any((costs != costs.T) & np.isfinite(costs) & np.isfinite(costs.T)):
            source.notes.append("Some pairs have a cost in each direction, and the lower one was taken for both.")
        costs = np.minimum(costs, costs.T)
        source.direction = "each arc taken both ways"
        np.fill_diagonal(costs, 0)
        source.notes[:] = [note for note in source.notes if not isinstance(note, ForbiddenArcsNote)]
    elif source.doubt and not options.transpose and not np.array_equal(costs, costs.T):
        source.notes.append(f"{source.doubt} If it is the other way round, give {option('transpose')}.")
    if source.may_hide_markers and (marker := _likely_marker(costs[:_SAMPLED, :_SAMPLED])) is not None:
        source.notes.append(
            f"Took {marker:.15g} as a cost like any other. "
            f'If it means "no arc", give {option("missing", format(marker, ".15g"))}.'
        )
    problem = replace(
        problem,
        costs=costs,
        is_geographic=problem.coordinates is not None and (problem.is_geographic or source.is_geographic),
    )
    problem = _with_options(problem, durations, source)
    details = replace(problem.details, decimal=options.decimal, vehicle_sheet=source.vehicle_sheet, speed=options.speed)
    problem = replace(problem, details=details)
    account = [_account(source), describe_places(problem), problem.rules.describe() if problem.rules else ""]
    if source.columns_read:
        account.append(f"columns {', '.join(source.columns_read)}")
    return replace(problem, notes=tuple(source.notes), unit=source.unit, read_as="; ".join(filter(None, account)))


def _with_options(problem: Problem, durations: Problem | None, source: Source) -> Problem:
    """With the clock and the table of stops that the options give."""
    options = source.options
    file_rules = rules_of(problem)
    if file_rules and file_rules.durations is not None and (options.transpose or options.undirected):
        turned = file_rules.durations.T
        file_rules = replace(
            file_rules, durations=np.minimum(turned, file_rules.durations) if options.undirected else turned
        )
    rules = settle_clock(file_rules or Rules(), problem, durations, source)
    if options.stops is not None:
        return read_stops(options.stops, replace(problem, rules=rules, unit=source.unit), source)
    if options.columns:
        raise source.error(f"columns are those of a table of stops, so they need {option('stops')}.")
    has_own_clock = rules.durations is not None or rules.style != TimeStyle.of_costs(source.unit)
    return replace(problem, rules=rules if file_rules or has_own_clock else None)


def _account(source: Source) -> str:
    named = source.value_name if source.value_name != source.unit else None
    value = " in ".join(part for part in (named or "costs", source.unit) if part)
    left_out = ["left out " + " and ".join(source.left_out)] if source.left_out else []
    return "; ".join(
        [source.form, source.direction, value if named or source.unit else "costs without a unit", *left_out]
    )


def _likely_marker(costs: Array) -> float | None:
    """A lone negative value, zeros between stops that lie apart, or a round number far above the rest."""
    off_diagonal = ~np.eye(len(costs), dtype=bool)
    values = np.unique(costs[off_diagonal & np.isfinite(costs)]).astype(float)
    if len(values) < 3:
        return None
    if values[0] < 0 <= values[1]:
        return float(values[0])
    if (
        values[0] == 0
        and values[1] > _NEAR_ZERO * np.median(values)
        and (values[1] > 2 or np.mean(costs[off_diagonal] == 0) > 2 * np.mean(costs == values[1]))
    ):
        tails, heads = np.nonzero(off_diagonal & (costs == 0))
        if any(not np.array_equal(costs[tail], costs[head]) for tail, head in zip(tails, heads, strict=True)):
            return 0.0
    return float(values[-1]) if is_round(values[-1]) and values[-1] > _OUTLIER * abs(values[-2]) else None
