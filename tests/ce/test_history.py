"""What a researcher sees of CE."""

import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import cetabu_gpu as cetabu
from cetabu_gpu import plotting
from cetabu_gpu.model.generators import generate
from tests.support import uniform

COSTS = uniform(30)
BRIEF = {"ce": {"samples": 400, "elite": 40, "iterations": 8}, "tabu": {"iterations": 5}}


@pytest.mark.parametrize("costs", [COSTS, COSTS / 7 - 3])
def test_the_last_row_and_the_probabilities_are_those_of_the_last_elite(costs):
    reduction = cetabu.preprocess(costs, config=BRIEF)
    shares = np.zeros(costs.shape)
    np.add.at(shares, (reduction.elite_tours, np.roll(reduction.elite_tours, -1, axis=1)), 1 / 40)
    used = shares[shares > 0]
    last = reduction.history[-1]
    assert [row.iteration for row in reduction.history] == list(range(1, 9))
    assert (last.best, last.elite_worst) == pytest.approx(reduction.elite_costs[[0, -1]])
    assert (last.arcs, last.entropy) == (len(used), pytest.approx(-(used * np.log(used)).sum() / 30))
    assert reduction.probabilities.toarray() == pytest.approx(shares)
    assert np.all(np.diff([row.seconds for row in reduction.history]) > 0)


def test_smoothing_keeps_the_model_flatter_and_wins_over_the_config():
    config = {"ce": BRIEF["ce"] | {"smoothing": 0.1}}
    sharp, flat = (cetabu.preprocess(COSTS, smoothing=own, config=config) for own in (0, 0.8))
    assert flat.history[-1].entropy > sharp.history[-1].entropy and flat.history[0].arcs == sharp.history[0].arcs
    assert flat.probabilities.sum(axis=1) == pytest.approx(1) and not flat.probabilities.diagonal().any()


@pytest.mark.parametrize(
    "costs, options",
    [
        (COSTS, {"method": "paper-c", "config": BRIEF}),
        (generate("road", 150), {}),
        (uniform(60), {"before": [(9, 2), (5, 3)]}),
    ],
)
def test_the_callback_hears_of_each_iteration_of_a_solve(costs, options):
    heard = []
    result = cetabu.solve(costs, on_progress=heard.append, **options)
    numbers = [progress.iteration for progress in heard if progress.iteration]
    assert numbers == [row.iteration for row in result.ce_history] == list(range(1, len(numbers) + 1)) != []
    assert all(result.objective <= row.best <= row.elite_worst for row in result.ce_history)
    assert {len(progress) for progress in heard} == {3}


def test_an_elite_without_an_allowed_tour_is_written_as_json():
    costs = np.where(np.random.default_rng(0).random(COSTS.shape) < 0.3, np.inf, COSTS)
    result = cetabu.solve(costs, method="paper-c", config=BRIEF, initial_tours=[cetabu.solve(costs).tour])
    assert result.ce_history[0].elite_worst == math.inf
    assert cetabu.Result.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False))) == result


def test_the_picture_is_of_the_solves_own_iterations():
    result = cetabu.solve(COSTS, method="paper-c", config=BRIEF)
    axes = plotting.plot_probabilities(COSTS, result, list(Figure().subplots(4)))
    assert [ax.get_xlabel() for ax in axes] == [f"iteration {number}" for number in (1, 2, 4, 8)]
    own = cetabu.preprocess(COSTS, config=BRIEF).probabilities.toarray()[np.ix_(result.tour, result.tour)]
    assert axes[-1].images[0].get_array().data == pytest.approx(own)


@pytest.mark.parametrize("method, has_ce", [("paper-a", False), ("paper-c", True)])
def test_the_sheet_has_ce_only_where_it_ran(tmp_path, method, has_ce):
    result = cetabu.solve(COSTS, method=method, config=BRIEF)
    plotting.save_plot(tmp_path / "sheet.svg", COSTS, result)
    assert ("iteration" in (tmp_path / "sheet.svg").read_text()) == bool(result.ce_history) == has_ce


def test_reduce_warns_of_what_auto_ignores(cli):
    np.save("costs.npy", COSTS)
    done = cli("reduce", "costs.npy", "-o", "graph.csv", "--method", "auto", "--samples", 9, "--smoothing", 0.5)
    assert done.status == 0 and "ignores --samples, --smoothing" in done.err


def test_the_benchmark_draws_both_searches(cli, tmp_path):
    done = cli("benchmark", "--sizes", "20,30", "--samples", 100, "--iterations", 2, "--plot", "times.svg", "--json")
    assert [row["nodes"] for row in json.loads(done.out)["searches"]] == [20, 30]
    assert "density" in cli("benchmark", "--sizes", 20, "--samples", "1e2", "--iterations", 1).out
    assert all(name in (tmp_path / "times.svg").read_text() for name in ("TS-CI", "TS-SAG", "textbook", "cpu"))


@pytest.mark.parametrize("options", [{"config": BRIEF}, {"method": "auto"}, {"config": BRIEF, "time_limit": 0}])
def test_the_plots_take_a_reduction(tmp_path, options):
    problem = generate("road", 90)
    reduction = cetabu.preprocess(problem, **options)
    graph = plotting.plot_route(problem, reduction, Figure().subplots())
    assert len(graph.collections[0].get_segments()) == reduction.graph.nnz
    history = plotting.plot_history(reduction, Figure().subplots())
    assert len(history.lines[0].get_xdata()) == len(reduction.history)
    assert plotting.plot_probabilities(problem, reduction, list(Figure().subplots(4)))[0].images
    plotting.save_plot(tmp_path / "sheet.svg", problem, reduction)
    assert f"{reduction.graph.nnz:,} arcs kept" in (tmp_path / "sheet.svg").read_text()


def test_preprocess_warns_of_what_auto_ignores():
    with pytest.warns(UserWarning, match="auto ignores samples, smoothing"):
        cetabu.preprocess(COSTS, 100, smoothing=0.5, method="auto")


def test_the_elite_may_be_a_share_and_the_samples_a_float(cli):
    expected = cetabu.preprocess(COSTS, 100, 7, 2)
    assert np.array_equal(cetabu.preprocess(COSTS, 1e2, 0.07, 2).elite_tours, expected.elite_tours)
    assert cetabu.solve(generate("road", 150), config={"ce": {"elite": 0.1}}).ce_history
    np.save("costs.npy", COSTS)
    done = cli("reduce", "costs.npy", "-o", "graph.csv", "--samples", "1e2", "--elite", 0.07, "--iterations", 2)
    assert f"Kept {expected.graph.nnz} of" in done.out


@pytest.mark.parametrize("options", [{"samples": 10.5}, {"elite": 1.5}, {"elite": 0}, {"smoothing": 1}])
def test_other_fractions_are_refused_by_name(options):
    with pytest.raises(cetabu.InputError, match=f"ce.{next(iter(options))} must be"):
        cetabu.preprocess(COSTS, **options)
