import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.io.configs import read_settings
from cetabu_gpu.model.settings import METHODS
from tests.support import ROOT, uniform


@pytest.mark.parametrize("method", METHODS)
def test_each_config_file_holds_its_methods_defaults(method):
    assert read_settings(ROOT / "configs" / f"{method}.yaml") == read_settings(method=method)


def test_the_papers_defaults_are_the_papers():
    settings = read_settings(method="paper-c")
    assert (settings.ce.samples, settings.ce.iterations, settings.ce.threshold_factor) == (50_000, 20, 1.5)
    assert (settings.tabu.tenure, settings.tabu.iterations, settings.ce.smoothing) == (8, 1000, 0)


def test_arguments_win_over_the_file(tmp_path):
    (tmp_path / "my.yaml").write_text("method: paper-a\nseed: 5\nce:\n  samples: 5e3\n", encoding="utf-16")
    assert read_settings(tmp_path / "my.yaml").ce.samples == 5000
    result = cetabu.solve(uniform(9), seed=6, config=tmp_path / "my.yaml")
    assert (result.method, result.seed) == ("paper-a", 6)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("sead: 1", "sead is not a setting"),
        ("ce: {sample: 1}", "ce.sample is not a setting"),
        ("ce: {samples: 0}", "ce.samples must be a whole number from 1"),
        ("ce: {samples: 10, elite: 11}", "ce.elite"),
        ("ce: 5", "ce must hold keys"),
        ("tabu: {tenure: yes}", "tabu.tenure must be"),
        ("method: paper-a\ntabu: {starts: null}", "needs a time_limit"),
        ("time_limit: .nan", "time_limit must be"),
        ("method: lkh", "method must be one of auto"),
        ("backend: gpu", "backend must be"),
        ("version: 2", "version must be 1"),
        ("seed: 1\nseed: 2", "line 2.*stands twice"),
        ("seed: [1", "not valid YAML"),
        ("seed: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("- 1", "must hold keys and values"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, cause):
    (tmp_path / "my.yaml").write_text(text)
    with pytest.raises(cetabu.InputError, match=cause):
        cetabu.solve(uniform(4), config=tmp_path / "my.yaml")


@pytest.mark.parametrize("option", [{"threads": 0}, {"seed": -1}, {"time_limit": -1}, {"target": "low"}, {"prove": 1}])
def test_a_bad_argument_is_named(option):
    with pytest.raises(cetabu.InputError, match=f"{next(iter(option))} must be"):
        cetabu.solve(uniform(4), **option)
