"""The library's entry points: they check the arguments, and hand over."""

import inspect
import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Literal

import numpy as np

from cetabu_gpu.ce.reduction import Reduction
from cetabu_gpu.given import check_plan, replan_plan, request_for
from cetabu_gpu.io.configs import Config, read_settings
from cetabu_gpu.io.rules.keywords import Load, Node, NodePairs, Span, Time, WindowsByNode
from cetabu_gpu.methods.runs import bound_and_cause, papers_graph, run_request, thin_graph
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.notes import warn
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.wording import speaking
from cetabu_gpu.request import make_request, without_rules
from cetabu_gpu.runtime.watch import OnProgress


def solve(  # noqa: PLR0913
    problem: Any,
    method: str | None = None,
    backend: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    config: Config = None,
    *,
    target: float | None = None,
    prove: bool | None = None,
    start: Hashable = None,
    end: Hashable | Iterable[Hashable] = None,
    closed: bool | None = True,
    initial_tours: Iterable[Iterable[Hashable]] | None = None,
    on_progress: OnProgress = None,
    revisit: bool = False,
    before: NodePairs | None = None,
    fixed: NodePairs | None = None,
    windows: WindowsByNode | None = None,
    service: Mapping[Any, Span] | None = None,
    durations: Any = None,
    minimise: Literal["cost", "finish", "lateness", "duration"] | str | Callable[[Any], Any] | None = None,
    traffic: Mapping[Any, Any] | None = None,
    late: float | Mapping[Any, float] | None = None,
    finish_in_window: bool | None = None,
    optional: bool | Mapping[Any, float] | None = None,
    capacity: Load | None = None,
    deliveries: Mapping[Any, Load] | None = None,
    pickups: Mapping[Any, Load] | None = None,
    shipments: Iterable[tuple[Node, Node, Load]] | None = None,
    breaks: Iterable[tuple[Time, Time, Span]] | None = None,
    places: Mapping[Any, Node] | Iterable[Node] | None = None,
    start_at: Time | None = None,
    done: Iterable[Node] | None = None,
    minimize: str | Callable[[Any], Any] | None = None,
    vehicles: int | Iterable[Mapping[str, Any]] | str | os.PathLike[str] | None = None,
    allowed: Mapping[Any, Iterable[str | int]] | None = None,
    reload: Span | None = None,
    one_of: Iterable[Iterable[Node]] | None = None,
    together: Iterable[Iterable[Node]] | None = None,
    prior: Any = None,
) -> Result:
    """Find a cheap tour, and say how good it is.

    An argument left at None takes its value from `config`, or else its default.

    Parameters
    ----------
    problem
        A `Problem`, a path, a square array-like (with DLPack too), a DataFrame, a sparse matrix or a networkx graph.
    method
        "auto" (the default), "paper-a", "paper-b" or "paper-c".
    backend
        Where CE samples, and where the chains for problems with rules run:
        "auto" (the default), "cpu", "cuda" or "cuda:N".
    seed, threads
        The defaults are 0 and all cores. Without a time limit, the seed and the settings decide the result.
    time_limit
        Seconds. "auto" uses them all, unless it proves the optimum or meets the target.
    config
        Further settings, as a mapping or the path of a YAML file.
    target
        Stop at a tour this cheap.
    prove
        Go on until the tour is proven optimal.
    start, end, closed
        The first and last node, by label or else by index. An end, or closed=False, asks for an open path.
        With a list of ends, the path stops at the best of them.
    initial_tours
        Tours to start from, as indices or as text labels. The result is never worse than their best.
    on_progress
        Called with a `Progress` at each stage, improvement and iteration of CE, and ten times a second.
        Return True to stop.
    revisit
        Let the route pass a stop again. The result's `walk` lists every stop that it passes.
    before, fixed
        Pairs (a, b), where a comes at some time before b, or where b comes right after a.
    windows
        For a node, (earliest, latest) or a list of such pairs. Its service starts inside one, after any wait.
    service
        For a node, the time spent there.
    durations
        The matrix that drives the clock. By default the costs do.
    minimise
        "cost" (the default), "finish" for the time when the route is done, "duration" for the time from a free
        departure to the finish, or "lateness". Or a function that gets a (k, n) array of tours and returns k values.
    traffic
        For a time, a factor on the durations or a matrix of its own. It holds until the next such time.
    late
        The price of a unit of time by which a service starts after its last window: for all stops, or by node.
    finish_in_window
        Each service must also end inside its window.
    optional
        For a node, the penalty for leaving it out. With True, as many stops as possible are served.
    capacity, deliveries, pickups
        What the vehicle can carry, and by node what it brings and what it takes along. An amount may be a sequence.
    shipments
        Triples (a, b, amount), loaded at a and unloaded at b.
    breaks
        Triples (earliest, latest, length). Each break starts inside its window, unless the route is done by then.
    places
        For each stop, the node that it stands at. The rules then name stops, and `start` and `end` stops or nodes.
    start_at
        When the clock starts, whatever the start's window.
    done
        The stops that have been served, which are left out. What was picked up there stays aboard.
    minimize
        The same as `minimise`.
    vehicles
        How many may be used, or a dict for each, or a table of them. The keys are name, start, end, window, capacity,
        breaks, fixed_cost, max_stops, min_stops, max_cost, max_driving, max_duration, reload_at, costs, durations,
        cost_factor, speed and speed_factor. One that is left out comes from the call.
    allowed
        For a stop, the vehicles that may serve it, by name or by index.
    reload
        How long a vehicle stays when it comes back to its start for a further trip.
    one_of
        Sets of stops. Exactly one of each is served.
    together
        Groups of stops. Those of a group follow each other, in any order.
    prior
        A weight of 0 or more for each arc, such as a neural model's heat map. It guides the default method on a problem
        without rules, and forbids nothing.

    Ctrl-C ends the search, and the best tour is returned with stopped_by="interrupt".
    """
    arguments = locals()
    with speaking(of_flags=False):
        return run_request(make_request(**arguments))


def check(problem: Any, plan: Any, **rules: Any) -> Result:
    """Cost a plan exactly as it is given, and list the rules that it breaks.

    Parameters
    ----------
    problem, rules
        As for `solve`.
    plan
        A `Result`, a tour, `{vehicle: [stops]}`, a file that a solve wrote, or a table of vehicle and stop.

    The status is "feasible" or "infeasible", and `violations` lists the faults. Lateness is carried on.
    """
    with speaking(of_flags=False):
        return check_plan(request_for("check", problem, _of_solve("check", rules)), plan)


def replan(problem: Any, plan: Any, at: Time, *, out: Iterable[str | int] | str = (), **options: Any) -> Result:
    """Plan the rest of a day anew, and return the whole day.

    Parameters
    ----------
    problem, options
        As for `solve`. The problem may have gained or lost stops, which are matched by label.
    plan
        As for `check`.
    at
        The time. What has happened by then stands, and goods stay where they are.
    out
        The vehicles that end where they are, by name or by index.
    """
    with speaking(of_flags=False):
        return replan_plan(request_for("replan", problem, _of_solve("replan", options)), plan, at, out)


def _of_solve(function: str, options: dict[str, Any]) -> dict[str, Any]:
    for name in options.keys() - inspect.signature(solve).parameters.keys():
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
    return options


def preprocess(  # noqa: PLR0913
    problem: Any,
    samples: float | None = None,
    elite: float | None = None,
    iterations: int | None = None,
    backend: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    *,
    threshold_factor: float | None = None,
    on_progress: OnProgress = None,
    method: str | None = None,
    certify: bool = False,
    time_limit: float | None = None,
    smoothing: float | None = None,
    config: Config = None,
) -> Reduction:
    """Thin the graph for another solver.

    An argument left at None takes its value from `config`, or else its default.

    Parameters
    ----------
    method
        "auto" keeps a few arcs a node, round the best tours of a short search. "paper", the default, keeps the arcs
        that cheap sampled tours use, as in section 2 of the paper.
    certify
        Keep every arc that an optimal tour may have, by reduced costs. It implies "auto".
    samples, elite, iterations, threshold_factor
        For "paper". Each of 20 iterations draws 50,000 tours and learns from the 1.5 n cheapest, by default.
        An `elite` below 1 is a share of the samples.
        Arcs cheaper than `threshold_factor` (1.5) times the mean cost of the last elite's arcs are kept too.
    smoothing
        For "paper". The share of the old model that an iteration keeps, from 0 (the default) up to 1.
    config
        Further settings, as for `solve`. Its `method` is not looked at.
    time_limit
        At most so many seconds. The limit or Ctrl-C gives a graph round the tours so far.
    """
    if method not in (None, "auto", "paper"):
        raise InputError(f'method must be "auto" or "paper", not {method!r}.')
    if not isinstance(certify, bool | np.bool_):
        raise InputError(f"certify must be true or false, not {certify!r}.")
    if certify and method == "paper":
        raise InputError('certify needs the method "auto": the paper\'s graph may lack the optimal tour.')
    sizes = {"samples": samples, "elite": elite, "iterations": iterations}
    shares = {"threshold_factor": threshold_factor, "smoothing": smoothing}
    given = {name: value for name, value in (sizes | shares).items() if value is not None}
    options: dict[str, Any] = {"backend": backend, "seed": seed, "threads": threads, "time_limit": time_limit}
    settings = read_settings(config, method="paper-c", ce=given, **options)
    with speaking(of_flags=False):
        route = Route(without_rules(problem, "preprocess"))
        if method == "auto" or certify:
            if given:
                warn(f"The method auto ignores {', '.join(given)}, which only the method paper takes.")
            return thin_graph(route, read_settings(config, method="auto", **options), bool(certify), on_progress)
        return papers_graph(route, settings, on_progress)


def lower_bound(
    problem: Any,
    time_limit: float | None = None,
    *,
    start: Hashable = None,
    end: Hashable | Iterable[Hashable] = None,
    closed: bool | None = True,
) -> float:
    """The Held-Karp bound: no tour costs less. The time limit or Ctrl-C gives a weaker bound that still holds."""
    with speaking(of_flags=False):
        route = Route.of(without_rules(problem, "the Held-Karp bound"), start, end, closed)
        return bound_and_cause(route, time_limit)[0]
