import itertools

import numpy as np
import pytest
from cetabu_gpu.search.rules.beam import search_beam
from cetabu_gpu.search.rules.local import anneal, descend
from cetabu_gpu.search.rules.moves import Path, _least_lateness, load, make_move

from cpu_fallback.kernel_tools.compiling import kernel
from cpu_fallback.kernel_tools.random_numbers import stream
from tests import naive
from tests.support import ruled_ground

KINDS = ["before", "windows", "finish"]


def is_in_order(book, path):
    path = list(path)
    is_path = sorted(path) == list(range(len(path))) and (path[0], path[-1]) == (0, len(path) - 1)
    return is_path and all(naive.predecessors(book, node) <= set(path[:place]) for place, node in enumerate(path))


@pytest.mark.parametrize("kind", KINDS)
def test_a_descent_keeps_the_order_and_reports_the_true_score(kind):
    (book, lists, *_), table = ruled_ground(kind, 50)[0], [list(range(51))] * 51
    starts = [naive.draw_ruled_tour(book, table, stream(0), number) for number in range(8)]
    paths, scores = np.array(starts, np.uint16), np.zeros(8, np.int64)
    descend(
        book,
        lists,
        Path.empty(51),
        paths,
        scores,
        np.zeros((51, 0), np.uint16),
        int(book.closes[-1]),
        50.0,
        np.zeros((2, 51), np.uint16),
    )
    assert all(is_in_order(book, path) for path in paths)
    assert scores.tolist() == [naive.score(book, path) for path in paths]
    assert scores.sum() < sum(naive.score(book, path) for path in starts)


@pytest.mark.parametrize("kind", KINDS)
def test_annealing_keeps_the_order_and_its_times_stay_true(kind):
    (book, lists, *_), memory = ruled_ground(kind, 40)[0], Path.empty(41)
    path, best_path, best = np.arange(41, dtype=np.uint16), np.arange(41, dtype=np.uint16), book.forbidden
    for number in range(60):
        best, _ = anneal(book, lists, memory, path, best_path, best, 500, 8.0, 2.0, stream(number))
        assert is_in_order(book, path) and memory.position[path].tolist() == list(range(41))
        if book.is_timed:
            clocks = itertools.accumulate(
                naive.arcs(path, False), lambda t, arc: naive.serve(book, *arc, t)[0], initial=0
            )
            assert memory.clock.tolist() == list(clocks)
    assert is_in_order(book, best_path) and naive.score(book, best_path) == best < book.forbidden


@pytest.mark.parametrize("kind", KINDS)
def test_a_beam_of_any_width_gives_a_true_bound_and_a_wide_one_the_optimum(kind):
    book, lists, known, floor, _ = ruled_ground(kind, 8)[0]
    paths = ([0, *middle, 8] for middle in itertools.permutations(range(1, 8)))
    best = min(naive.score(book, path) for path in paths if is_in_order(book, path))
    for width in (1, 2, 3, 5, 10, 1000):
        found = search_beam(book, lists, known, width, book.forbidden - floor, lambda: True)
        assert floor + found.bound <= best and (found.tour is None or naive.score(book, found.tour) < book.forbidden)
    assert floor + found.bound == naive.score(book, found.tour) == best


@kernel
def exchange(book, path, tour, h, i, j):
    load(book, path, tour, book.closes[-1])
    least = _least_lateness(book, path, h, i, j)
    make_move(book, path, h, i, j)
    return least


def test_the_quick_check_never_turns_down_an_exchange_that_is_on_time():
    book, lists, known, floor, _ = ruled_ground("windows", 30)[0]
    tour, path = search_beam(book, lists, known, 500, book.forbidden - floor, lambda: True).tour, Path.empty(31)
    verdicts = set()
    for h, i, j in itertools.combinations(range(30), 3):
        least, clock, late = exchange(book, path, tour, h, i, j), 0, 0
        arcs = naive.arcs(path.order, False)
        assert path.driven.tolist() == [0, *itertools.accumulate(book.times[arc] for arc in arcs)]
        for arc in arcs:
            clock, more = naive.serve(book, *arc, clock)
            late += more
        verdicts.add((least > 0, late > 0))
    assert {(True, True), (False, False)} <= verdicts and (True, False) not in verdicts
