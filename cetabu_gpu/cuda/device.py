"""Find a device, and compile the kernels for it."""

import importlib.resources
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from cetabu_gpu.cuda import layout, stack_layout
from cetabu_gpu.cuda.layout import Limits
from cetabu_gpu.cuda.structs import declarations
from cetabu_gpu.model.errors import BackendError
from cetabu_gpu.model.wording import option
from cetabu_gpu.runtime.quiet import hiding_warnings
from cpu_fallback import chain_moves, chains, model, moves, rule_sampler, rules
from cpu_fallback.kernel_tools import random_numbers
from cpu_fallback.stacks import arrays, assignment, branching, descent, lists, trials

# The constants that the kernels share with their twins on the CPU.
_SHARED = {
    model: "DRAWS_PER_STEP LONGEST_TAIL",
    rule_sampler: "RULE_ATTEMPTS SCANNED LOOK_AHEAD",
    rules: "AMOUNTS FACTOR_SHIFT NEVER HARD REQUIRED ENDLESS DELIVERED LOADED NO_BOUND "
    "BEFORE ADJACENT TOGETHER MEMBER EXACTLY_ONE IN_A_ROW HERE CLOCK PRICE STEADY_WIDTH STATE_WIDTH",
    moves: "NO_MOVE SWAP REVERSAL",
    chain_moves: "MOST_MOVES ZONE_BITS HEAD_SLOTS CUTS PULL PUSH TURN_ROUND SHIFT TRADE",
    chains: "FAR VIOLATION_SHIFT PLACES_A_LOOK",
    random_numbers: "NOISE_BITS",
    layout: "STATE_WORDS MARKS SHORTEST_STRETCH SHARED_NUMBERS RESIDENT_THREADS",
    arrays: "LOWEST HIGHEST IS_WHOLE IS_BAD SURVEY_WIDTH LARGEST_COST HEAD_BITS COST_BITS TOTAL_BITS LISTED GUIDES "
    "FORBIDDEN USABLE OFFSET TOLERANCE_SHIFT FLOOR BOUND SEARCH_SHIFT IS_DONE ROUND BEST IDLE_ROUNDS FACTS_WIDTH",
    assignment: "FREE NO_PATH UNREACHED PENALTY_BITS",
    branching: "DEEPEST FIRST_LIMIT_DIVISOR LAST_LIMIT LEVEL_WIDTH NOT_BARRED",
    lists: "NO_KEY PROMOTED MANTISSA_BITS",
    descent: "SECOND_LISTED",
    trials: "LONGEST_KICKED SHORTEST_CROSSED UNVISITED",
    stack_layout: "MOST_WARPS SEARCH_BLOCKS FLOAT32 FLOAT64 INT32",
}
_CONSTANTS = {name: getattr(module, name) for module, names in _SHARED.items() for name in names.split()}
_DEFINITIONS = [f"-D{name}={value}" for name, value in _CONSTANTS.items()]
# With floats, the backends agree only if neither fuses a multiplication with an addition.
_INSUFFICIENT_DRIVER = 35  # CUDA's status codes
_NO_DEVICE = 100
OPTIONS = ("--std=c++17", "--fmad=false", *_DEFINITIONS)
# These may take all the shared memory that a block can have.
SEARCH_KERNELS = ("breed", "breed_in_shared", "kick_tours", "kick_tours_in_shared")
KERNELS = (
    "draw_tours",
    "draw_ruled_tours",
    "list_successors",
    "count_arcs",
    "count_shares",
    "fill_table",
    "advance_chains",
    "advance_steady_chains",
    "replace_chains",
    "propose_tours",
    "choose_tours",
    "gather_costs",
    "copy_rows",
    "load_tours",
    "survey_costs",
    "encode_costs",
    "keep_cheapest",
    "solve_by_subsets",
    "assign",
    "branch_on_assignments",
    "list_arcs",
    *SEARCH_KERNELS,
)
_FILES = (
    "types",
    "kernels",
    "walk",
    "rule_kernels",
    "chain_moves",
    "move_bounds",
    "chain_kernels",
    "function_kernels",
    "warp",
    "stack_coding",
    "stack_assignment",
    "stack_lists",
    "stack_descent",
    "stack_trials",
    "stack_kernels",
)
_LIBRARIES = re.compile("cublas|cufft|curand|cusolver|cusparse", re.IGNORECASE)
_INSTALL = 'From the checkout, pip install ".[cuda13]" (driver 580 or later) or ".[cuda12]", never both.'


class NoDeviceError(BackendError):
    """This machine has no GPU to use, which is nothing to warn of."""


class Device(NamedTuple):
    cupy: Any
    number: int
    name: str
    limits: Limits
    kernels: dict[str, Any]


def kernel_source() -> str:
    folder = importlib.resources.files("cetabu_gpu.cuda")
    types, *others = (folder.joinpath(f"{name}.cu").read_text(encoding="utf-8") for name in _FILES)
    return "\n".join([types, declarations(), *others])


def load_cupy() -> Any:
    try:
        with hiding_warnings("cupy"):  # CuPy warns where it finds no CUDA, which we say better
            import cupy
    except OSError as error:
        raise _cache_fault(error) from None
    except Exception as error:  # a wheel for another CUDA version fails in many ways
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NoDeviceError(f"CuPy is not installed. {_INSTALL}") from None
        raise BackendError(
            f"CuPy cannot be imported ({_summary(error)}). It may be the wrong wheel. {_INSTALL}"
        ) from None
    return cupy


def device_names() -> list[str]:
    """The name of each device. There is at least one."""
    runtime = load_cupy().cuda.runtime
    try:
        names = [runtime.getDeviceProperties(number)["name"].decode() for number in range(runtime.getDeviceCount())]
    except Exception as error:  # also raised where CuPy cannot load the CUDA runtime
        status = getattr(error, "status", None)
        if status == _INSUFFICIENT_DRIVER and runtime.driverGetVersion():
            raise BackendError(f"The NVIDIA driver is too old for this CuPy wheel. Update it. {_INSTALL}") from None
        if status not in (_INSUFFICIENT_DRIVER, _NO_DEVICE):
            raise BackendError(
                f"CUDA cannot start ({_summary(error)}). It may be the wrong wheel. {_INSTALL}"
            ) from None
        names = []
    if not names:
        raise NoDeviceError(
            f"No NVIDIA driver or GPU was found. Install the driver, or use {option('backend', 'cpu')}."
        )
    return names


def compile_for(number: int) -> Device:
    names = device_names()
    if number >= len(names):
        raise BackendError(f"There is no cuda:{number}. The devices here are 0 to {len(names) - 1}.")
    cupy = load_cupy()
    name = names[number]
    try:
        with cupy.cuda.Device(number) as handle:
            module = cupy.RawModule(code=kernel_source(), options=OPTIONS)
            kernels = {kernel: module.get_function(kernel) for kernel in KERNELS}
            keys = (
                "MultiProcessorCount",
                "MaxThreadsPerBlock",
                "MaxSharedMemoryPerBlock",
                "MaxSharedMemoryPerMultiprocessor",
                "MaxSharedMemoryPerBlockOptin",
            )
            limits = Limits(*(handle.attributes[key] for key in keys))
            for kernel in SEARCH_KERNELS if limits.shared_by_opt_in > limits.shared_per_block else ():
                kernels[kernel].max_dynamic_shared_size_bytes = limits.shared_by_opt_in
            return Device(cupy, number, name, limits, kernels)
    except OSError as error:
        raise _cache_fault(error) from None
    except Exception as error:  # NVRTC may be missing, or may not know this device
        raise BackendError(
            f"The CUDA kernels did not compile for {name} ({_summary(error)}). It may be the wrong wheel: "
            f"Pascal and Volta cards need cuda12. {_INSTALL}"
        ) from None


@contextmanager
def explained() -> Iterator[None]:
    """Turn CuPy's failures into errors with a remedy. Others, such as a callback's, pass through."""
    try:
        yield
    except MemoryError as error:
        raise BackendError(
            f"The GPU is out of memory ({_summary(error)}). "
            f"Free some, lower ce.elite, or use {option('backend', 'cpu')}."
        ) from None
    except OSError as error:
        if not _is_from_cupy(error):
            raise
        raise _cache_fault(error) from None
    except Exception as error:
        is_thrusts = isinstance(error, RuntimeError) and _is_from_cupy(error)
        if not (type(error).__module__.startswith("cupy") or is_thrusts):
            raise
        raise BackendError(
            f"CUDA failed ({_summary(error)}). Run `cetabu doctor`, or use {option('backend', 'cpu')}."
        ) from None


def _is_from_cupy(error: BaseException) -> bool:
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__))
    return any(module.startswith("cupy") for module in modules)


def _cache_fault(error: OSError) -> BackendError:
    if error.filename is None and error.errno is None:  # a library that cannot be loaded
        return BackendError(f"CUDA cannot start ({_summary(error)}). It may be the wrong wheel. {_INSTALL}")
    return BackendError(
        f"CuPy cannot use its cache of kernels ({_summary(error)}). "
        "Set CUPY_CACHE_DIR to a folder that can be written, or set CUPY_CACHE_IN_MEMORY=1."
    )


def explain_missing_library(error: BaseException) -> None:
    """Raise a `BackendError` if the caller's function failed for want of one of CUDA's libraries."""
    if isinstance(error, ImportError | OSError | RuntimeError) and (library := _LIBRARIES.search(str(error))):
        name = library[0].lower()
        raise BackendError(
            f"minimise: the function needs CUDA's {name} library, which the cuda extras do not bring. "
            f'Run pip install "cuda-toolkit[{name}]==13.*", or ==12.* with the cuda12 extra.'
        ) from error


def _summary(error: BaseException) -> str:
    return " ".join(str(error).replace("=", "").split())[:300]
