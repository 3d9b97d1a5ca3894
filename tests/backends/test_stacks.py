"""Stacks on a GPU equal the CPU's. "host" is the CUDA source, run on the host under the sanitizers."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

import cetabu_gpu as cetabu
from cetabu_gpu.backends.self_check import open_device
from cetabu_gpu.cuda.device import NoDeviceError
from tests.stacks import KINDS, assert_same, random_tours, stack_of


@pytest.fixture(params=["host", pytest.param("gpu", marks=pytest.mark.gpu)])
def gpu(request):
    """A card gets larger stacks, and the default work."""
    is_real = request.param == "gpu"
    if not is_real:
        request.getfixturevalue("unchecked_devices")
    try:
        open_device(0)
    except NoDeviceError as error:
        pytest.skip(f"needs a real GPU: {error}")
    cupy = sys.modules["cupy"]

    def upload(array):
        with cupy.cuda.Device(0):
            return cupy.asarray(array)

    return SimpleNamespace(is_real=is_real, count=40 if is_real else 2, effort=1 if is_real else 0.1, upload=upload)


def assert_equal_on_both(call, *arguments, **options):
    on_gpu = call(*arguments, **options, backend="cuda")
    assert on_gpu.backend == "cuda"
    assert_same(on_gpu, call(*arguments, **options, backend="cpu"))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_costs(gpu, kind):
    for nodes in (2, 7, 12, 13, 33, 70) if gpu.is_real else (5, 15):
        stack = stack_of(kind, gpu.count, nodes)
        assert_equal_on_both(cetabu.solve_stack, stack, closed=nodes != 7, effort=gpu.effort)
    assert_equal_on_both(cetabu.improve, stack, random_tours(gpu.count, 2, nodes), kicks=2, closed=False)


def test_the_largest_problems_with_a_prior_and_initial_tours(gpu):
    for nodes in (128, 129, 200, 256) if gpu.is_real else (130,):
        count = 4 if gpu.is_real else 1
        prior = stack_of("floats", count, nodes) ** 8 * (stack_of("ties", count, nodes) > 0)
        options = {"prior": prior, "initial_tours": random_tours(count, 1, nodes), "closed": nodes != 256}
        assert_equal_on_both(cetabu.solve_stack, stack_of("points", count, nodes), effort=gpu.effort**1.1, **options)


def test_one_matrix_with_picks_or_with_many_tours(gpu):
    size = 512 if gpu.is_real else 20
    matrix = stack_of("points", 1, size)[0].astype(np.float32)
    picks = [tour[:length] for tour, length in zip(random_tours(5, size), (14, 1, 6, 14, 0), strict=True)]
    assert_equal_on_both(cetabu.solve_stack, matrix, picks=picks, prior=1 / (1 + matrix), effort=gpu.effort)
    assert_equal_on_both(cetabu.improve, matrix, random_tours(20 * gpu.count, size), kicks=1)


def test_arrays_on_the_device_give_the_same_and_tours_come_back_there(gpu):
    stack = stack_of("floats", gpu.count, 14)
    tours = random_tours(gpu.count, 3, 14)
    expected = cetabu.solve_stack(stack, effort=gpu.effort, prove=True)
    for given in (gpu.upload(stack), list(map(gpu.upload, stack))):
        found = cetabu.solve_stack(given, effort=gpu.effort, prove=True)
        assert found.backend == "cuda" and isinstance(found.tours, np.ndarray)
        assert_same(found, expected)
    turned = gpu.upload(stack)[:, ::-1, ::-1]
    improved = cetabu.improve(turned, gpu.upload(tours))
    assert improved.backend == "cuda" and all(hasattr(array, "get") for array in list(vars(improved).values())[:4])
    assert_same(improved, cetabu.improve(stack[:, ::-1, ::-1], tours))


def test_violations_on_the_device_are_named(gpu):
    stack = stack_of("floats", 3, 6)
    tours = random_tours(3, 2, 6)
    tours[2, 1, 0] = 6
    with pytest.raises(cetabu.InputError, match=r"tours\[2, 1\] is no permutation"):
        cetabu.improve(gpu.upload(stack), gpu.upload(tours))
    stack[1, 4, 2] = np.nan
    with pytest.raises(cetabu.InputError, match="problem 1: the cost from 4 to 2 is NaN"):
        cetabu.solve_stack(gpu.upload(stack))


def test_floats_below_the_normal_range_are_not_taken_for_zero(gpu):
    assert_equal_on_both(cetabu.solve_stack, stack_of("floats", 2, 6) * np.float32(1e-40))
