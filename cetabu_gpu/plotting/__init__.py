"""Pictures of a solve. They need matplotlib, from the `plot` extra."""

import importlib.util

from cetabu_gpu.model.errors import BackendError

if importlib.util.find_spec("matplotlib") is None:
    raise BackendError('Plots need matplotlib. From the checkout, run pip install ".[plot]".')

from cetabu_gpu.plotting.learning import plot_probabilities
from cetabu_gpu.plotting.panels import plot_history, plot_route, plot_timeline
from cetabu_gpu.plotting.sheet import save_plot

__all__ = ["plot_history", "plot_probabilities", "plot_route", "plot_timeline", "save_plot"]
