"""Check the arguments of `solve`, and turn them into a `Request`."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from cetabu_gpu.io.configs import read_settings
from cetabu_gpu.io.initial import initial_plans
from cetabu_gpu.io.priors import read_prior
from cetabu_gpu.io.reading import as_problem
from cetabu_gpu.io.rules.fleet_route import listed_nodes, route_asked
from cetabu_gpu.io.rules.keywords import KEYWORDS, read_keywords
from cetabu_gpu.io.rules.vehicles import listed_vehicles
from cetabu_gpu.io.source import Options
from cetabu_gpu.methods.runs import Request
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.declared import Rules, rules_of
from cetabu_gpu.rules.replanning import without_done
from cetabu_gpu.runtime.watch import Watch

_SETTINGS = ("method", "backend", "seed", "threads", "time_limit", "target", "prove")


def make_request(problem: Any, **options: Any) -> Request:
    """Where the start is one of a set and other rules count from it, the request has a twin for each other member."""
    problem = as_problem(problem)
    options = {name: list(value) if isinstance(value, Iterator) else value for name, value in options.items()}
    request = _request(problem, options)
    route = request.route
    rules = request.rules
    if not rules or rules.vehicles or route.start is not None or not route.closed or shortcuts.SETS_ALONE.covers(rules):
        return request
    members = [stop for choice in rules.one_of if 0 in choice.members for stop in choice.members if stop]
    starts = [{"start": route.problem.labels[stop], "initial_tours": None} for stop in members]
    return request._replace(twins=tuple(_request(problem, options | start) for start in starts))


def _request(problem: Problem, options: dict[str, Any]) -> Request:
    minimise = options.get("minimize") if options.get("minimise") is None else options["minimise"]
    if options.get("minimize") not in (None, minimise):
        raise InputError("minimise and minimize are one argument, and ask for different things. Give one of them.")
    asked = {name: options.get(name) for name in _SETTINGS}
    settings = read_settings(options.get("config"), **asked, minimise=None if callable(minimise) else minimise)
    options = options | {"vehicles": _vehicles_asked(problem, options)}
    notes = list[str]()
    route = route_asked(problem, options, notes)
    watch = Watch(settings.time_limit, options.get("on_progress"))
    keywords = {name: options[name] for name in KEYWORDS if options.get(name) is not None}
    whole = route.problem
    done = {whole.index_of(stop, "done") for stop in listed_nodes(options.get("done"), whole)}
    minimise = minimise or (None if settings.minimise == "cost" else settings.minimise)
    rules = _rules_asked(route, keywords, minimise, done)
    if rules and (options.get("revisit") or settings.method != "auto"):
        what = "revisit" if options.get("revisit") else f"The method {settings.method}"
        raise InputError(f"{what} cannot honour rules, times or another objective.")
    kept = None
    done |= set() if options.get("revisit") else _idle_depots(route, rules, notes)
    if done:
        if options.get("revisit"):
            raise InputError("revisit cannot be combined with done, since a stop that is done may still be passed.")
        route, rules, kept = without_done(route, rules, done)
        if rules and rules.function:
            rules = replace(rules, function=partial(_in_the_callers_numbers, rules.function, np.array(kept, np.int32)))
    if options.get("prior") is not None:
        if rules or done or options.get("revisit") or whole.details.matrix or settings.method != "auto":
            raise InputError("prior guides only the method auto, without rules, places, done or revisit. Leave it out.")
        route = replace(route, prior=read_prior(options["prior"], whole))
    initial = initial_plans(route, whole, rules or Rules(), options.get("initial_tours"), notes)
    return Request(route, rules, settings, initial, watch, bool(options.get("revisit")), whole, kept, notes)


def _vehicles_asked(problem: Problem, options: dict[str, Any]) -> list[dict[str, Any]] | None:
    """The number 1 asks for no more than any solve does, unless a file would allow more."""
    given = options.get("vehicles")
    if given is None:
        return None
    vehicles = listed_vehicles(given, Options(decimal=problem.details.decimal))
    has_spare = (rules_of(problem) or Rules()).has_spare_vehicles
    is_usual = isinstance(given, Integral) and given == 1 and options.get("allowed") is None and not has_spare
    return None if is_usual else vehicles


def _idle_depots(route: Route, rules: Rules | None, notes: list[str]) -> set[int]:
    """A depot without a vehicle is no customer."""
    marked = (rules_of(route.problem) or Rules()).marked_depots
    idle = set(marked) - (rules or Rules()).ends_of(route) - set(route.ends)
    if idle:
        names = ", ".join(f'"{route.problem.labels[depot]}"' for depot in sorted(idle))
        notes.append(f"Left out the depots that no vehicle uses: {names}.")
    return idle


def _in_the_callers_numbers(function: Callable[[Any], Any], kept: Array, tours: Any) -> Any:
    """The tours may be on a device."""
    arrays = sys.modules[type(tours).__module__.partition(".")[0]]
    return function(arrays.asarray(kept)[tours])


def _rules_asked(route: Route, keywords: dict[str, Any], minimise: Any, done: set[int]) -> Rules | None:
    """The problem's own and the keywords'. None if they ask for nothing."""
    if not keywords and route.problem.rules is None and minimise in (None, "cost"):
        return None
    rules, for_all = read_keywords(route, keywords, as_problem)
    if callable(minimise):
        rules = replace(rules, minimise="function", function=minimise)
    elif minimise:
        rules = replace(rules, minimise=minimise)
    if "allowed" in keywords and not rules.vehicles:
        raise InputError("allowed names vehicles, and there are none. Give vehicles=.")
    rules = rules.bound_to(route, for_all._replace(done=frozenset(done)))
    has_own_clock = rules.durations is not None and not rules.has_spare_durations
    return rules if rules.describe() or rules.binding or has_own_clock or rules.minimise != "cost" else None


def without_rules(problem: Any, what: str) -> Problem:
    if (read := as_problem(problem)).rules and read.rules.describe():
        raise InputError(f"{read.name}: {what} cannot honour its rules ({read.rules.describe()}). Use solve.")
    return read
