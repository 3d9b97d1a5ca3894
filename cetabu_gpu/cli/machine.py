"""What this machine is, for reports that users send us."""

import contextlib
import importlib.metadata
import platform
import re
from pathlib import Path
from typing import Any

from cetabu_gpu import __version__
from cetabu_gpu.cuda.device import device_names
from cetabu_gpu.model.errors import BackendError
from cpu_fallback.kernel_tools.threads import available_cores

_PACKAGES = ("numpy", "numba", "scipy", "highspy", "cupy", "cupy-cuda12x", "cupy-cuda13x")


def describe_machine() -> dict[str, Any]:
    versions = {"cetabu": __version__, "python": platform.python_version()}
    processor = platform.processor()
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    with contextlib.suppress(OSError):
        model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        processor = model[1] if model else processor
    try:
        gpus = device_names()
        trouble = None
    except BackendError as error:
        gpus = []
        trouble = str(error)
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "cpu": processor or platform.machine(),
        "cores": available_cores(),
        "gpus": gpus,
        "no_gpu_because": trouble,
        "versions": versions,
    }
