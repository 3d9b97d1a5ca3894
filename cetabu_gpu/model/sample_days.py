"""Generated days, as the keywords of `solve`, and stacks. Reports and benchmarks compare backends on them."""

from typing import Any

import numpy as np

from cetabu_gpu.model.generators import generate
from cetabu_gpu.model.problem import Array

_TIGHTNESS = 0.6  # the share of the jobs that would be late in a random order
_MEAN_LEG = 300  # seconds, from a stop to a near one
_SLOTS = 5
_NETWORK = 500  # nodes


def machine_jobs(count: int, seed: int = 0) -> dict[str, Any]:
    """Changeovers and weighted due dates, in the ranges of Cicirello (2003)."""
    generator = np.random.default_rng([seed, count])
    setups = generator.integers(51, size=(count, count))
    processing = generator.integers(50, 151, count) * (np.arange(count) > 0)
    mean_due = (1 - _TIGHTNESS) * (processing.sum() + 10 * count)
    due = generator.uniform(0.5 * mean_due, 2 * mean_due, count).astype(int).tolist()
    return {
        "problem": setups,
        "start": 0,
        "closed": False,
        "service": processing.tolist(),
        "windows": {job: (None, due[job]) for job in range(1, count)},
        "finish_in_window": True,
        "late": generator.integers(1, 10, count).tolist(),
        "minimise": "lateness",
    }


def rush_hour_day(stops: int, seed: int = 0) -> dict[str, Any]:
    """Roads in seconds, on which half of the stops have booked a slot. Two rush hours make some of them late."""
    generator = np.random.default_rng([seed, stops])
    roads = generate("road", stops, seed).costs
    near = np.sort(roads, axis=1)[:, 1:6].mean()
    seconds = np.rint(roads * (_MEAN_LEG / near)).astype(np.int64)
    service = generator.integers(60, 241, stops) * (np.arange(stops) > 0)
    slot = int((service.sum() + 1.5 * _MEAN_LEG * stops) / _SLOTS)
    booked = generator.integers(-_SLOTS, _SLOTS, stops).tolist()
    return {
        "problem": seconds,
        "service": service.tolist(),
        "windows": {
            stop: (number * slot, (number + 1) * slot) for stop, number in enumerate(booked) if stop and number >= 0
        },
        "late": 1,
        "traffic": {slot // 2: 1.6, 3 * slot // 2: 1, 3 * slot: 1.5, 4 * slot: 1},
    }


def road_stack(count: int, stops: int, seed: int = 0) -> Array:
    """So many problems of random stops on one generated road network, for `solve_stack`."""
    roads = generate("road", max(_NETWORK, stops), seed).costs
    generator = np.random.default_rng([seed, stops])
    picks = np.array([generator.choice(len(roads), stops, replace=False) for _ in range(count)])
    return roads[picks[:, :, None], picks[:, None, :]]
