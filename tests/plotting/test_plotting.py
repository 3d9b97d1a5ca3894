import numpy as np
import pytest
from matplotlib.figure import Figure

import cetabu_gpu as cetabu
from cetabu_gpu import plotting
from cetabu_gpu.model.generators import generate
from tests.support import awkward, uniform

PROBLEM = generate("crane", 20)


@pytest.mark.parametrize("closed", [True, False])
def test_the_route_and_the_history_show_the_result(closed):
    result, (left, right) = cetabu.solve(PROBLEM, closed=closed), Figure().subplots(2)
    points = plotting.plot_route(PROBLEM, result, left).lines[0].get_xydata()
    assert np.array_equal(points, PROBLEM.coordinates[result.tour + result.tour[:closed]])
    assert plotting.plot_history(result, right).lines[0].get_ydata()[-1] == result.cost


def test_the_probabilities_sharpen():
    axes = plotting.plot_probabilities(PROBLEM, cetabu.solve(PROBLEM), list(Figure().subplots(4)))
    first, last = (axes[index].images[0].get_array().data for index in (0, -1))
    assert last.sum(axis=1) == pytest.approx(1) and last.max(axis=1).mean() > 2 * first.max(axis=1).mean()


@pytest.mark.parametrize("costs", [uniform(1), uniform(2), awkward("forbidden", 15, 3), awkward("float marker", 9, 0)])
def test_any_problem_can_be_drawn(cli, tmp_path, costs):
    np.save("costs.npy", costs)
    assert cli("solve", "costs.npy", "--plot", "out.png").status == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_route_needs_coordinates():
    with pytest.raises(cetabu.InputError, match="no coordinates"):
        plotting.plot_route(generate("uniform", 5), cetabu.solve(uniform(5)))
