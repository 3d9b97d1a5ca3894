"""The whole calls that `cetabu gpu-report` times on each backend. The first backend is the CPU."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from cetabu_gpu.api import solve
from cetabu_gpu.backends.timing import noting_launches
from cetabu_gpu.batch.stacks.solving import solve_stack
from cetabu_gpu.model.generators import generate
from cetabu_gpu.model.sample_days import machine_jobs, road_stack, rush_hour_day
from cpu_fallback.kernel_tools.threads import available_cores

_LARGEST_MATRIX = 10_000  # nodes
_HURRIED_SHARE = 0.2  # of the CPU's default time


def compare_solves(nodes: int, samples: int, time_limit: float, backends: list[str]) -> Iterator[dict[str, Any]]:
    """As a user would call them. On a GPU, `threads` are those of the widest launch."""
    stops = max(20, nodes // 6)
    calls: dict[str, dict[str, Any]] = {
        "jobs": machine_jobs(stops) | {"time_limit": time_limit},
        "rush hours": rush_hour_day(stops) | {"time_limit": time_limit},
        "paper-c": {"problem": generate("uniform", nodes), "method": "paper-c", "config": {"ce": {"samples": samples}}},
    }
    for name, call in calls.items():
        for backend in backends:
            with noting_launches(backend) as widths:
                result = solve(**call, backend=backend)
            yield {
                "problem": name,
                "nodes": len(result.tour),
                "backend": backend,
                "objective": result.objective,
                "seconds": result.seconds,
                "threads": available_cores() if backend == "cpu" else max(widths, default=0),
                "work": result.work,
            }


def time_rules(nodes: int, backend: str, samples: int, time_limit: float) -> dict[str, Any]:
    """A solve of counted work, which must be the same on every backend, and one that uses a time limit."""
    problem = generate("drilling", nodes)
    before = [(node // 2, node) for node in range(2, nodes, 3)]
    counted = solve(problem, backend=backend, before=before, config={"ce": {"samples": max(samples, 100)}})
    timed = solve(problem, backend=backend, before=before, time_limit=time_limit)
    return {
        "backend": backend,
        "nodes": nodes,
        "seconds": counted.seconds,
        "sampling_seconds": counted.timings.get("ce", 0),
        "cost": counted.cost,
        "tour": counted.tour,
        "time_limit": time_limit,
        "cost_in_the_limit": timed.cost,
    }


def compare_stacks(nodes: int, samples: int, backends: list[str]) -> Iterator[dict[str, Any]]:
    """Of 50, 100 and 200 stops by default. Each stack has as many costs as an iteration of CE has steps."""
    for stops in (max(2, nodes // part) for part in (12, 6, 3)):
        stack = road_stack(max(1, samples * nodes // stops**2), stops)
        tours = []
        for backend in backends:
            solve_stack(stack[:1], backend=backend)  # which loads the kernels
            started = time.perf_counter()
            tours.append(solve_stack(stack, backend=backend).tours)
            yield {
                "nodes": stops,
                "problems": len(stack),
                "backend": backend,
                "seconds": time.perf_counter() - started,
                "agrees_with_cpu": np.array_equal(tours[-1], tours[0]),
            }


def compare_large(nodes: int, backends: list[str]) -> Iterator[dict[str, Any]]:
    """The CPU's default solve of 10,000 nodes by default, and then each backend's in a part of that time."""
    problem = generate("road", min(_LARGEST_MATRIX, nodes**2 // 36))

    def row(backend: str, time_limit: float | None) -> dict[str, Any]:
        result = solve(problem, backend=backend, time_limit=time_limit)
        measured = {"cost": result.cost, "seconds": result.seconds, "work": result.work}
        return {"nodes": len(result.tour), "backend": backend, "time_limit": time_limit} | measured

    yield (default := row("cpu", None))
    for backend in backends:
        yield row(backend, _HURRIED_SHARE * default["seconds"])
