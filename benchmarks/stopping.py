"""How soon a solve ends after its time limit, and after Ctrl-C."""

import os
import signal
import threading
import time
from typing import Any

import cetabu_gpu as cetabu
from benchmarks.common import load, print_machine, print_table, warm_up

ENDLESS = {"tabu": {"iterations": 10**9}}
CASES: list[tuple[str, dict[str, Any]]] = [
    ("road:2000", {}),
    ("drilling:2400", {}),
    ("road:700", {"before": [(node // 2, node) for node in range(2, 700, 3)]}),
    ("road:300", {"prove": True}),
    ("uniform:600", {"method": "paper-a", "config": ENDLESS}),
    ("uniform:600", {"method": "paper-c"}),
]


def seconds_late(problem: cetabu.Problem, options: dict[str, Any], seconds: float, by_signal: bool) -> float:
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT))
    if by_signal:
        timer.start()
    started = time.perf_counter()
    result = cetabu.solve(problem, time_limit=None if by_signal else seconds, **options)
    timer.cancel()
    assert result.stopped_by == ("interrupt" if by_signal else "time_limit")
    return time.perf_counter() - started - seconds


def main() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    print_machine()
    warm_up()
    rows = []
    for name, options in CASES:
        problem = load(name)
        cetabu.solve(problem, time_limit=0.2, **options)
        limits = [seconds_late(problem, options, seconds, False) for seconds in (0.2, 1, 4)]
        late = [*limits, seconds_late(problem, options, 2, True)]
        rows.append([name, options.get("method", next(iter(options), "auto")), *(f"{x:.2f}" for x in late)])
    print_table(["Seconds late", "Method", "limit 0.2 s", "limit 1 s", "limit 4 s", "Ctrl-C"], rows)


if __name__ == "__main__":
    main()
