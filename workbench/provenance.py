"""What a figure was made with, so that it can be made again."""

import os
import platform
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGES = ("stochastic-workbench", "linopy", "highspy", "numpy", "scipy", "pandas", "xarray")
_version = cache(version)


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that results depend on."""
    return {"python": platform.python_version()} | {name: _version(name) for name in _PACKAGES}


def hardware() -> str:
    """The processor, the cores that this process may use, and the system."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model[1] if model else platform.processor() or platform.machine()
    cores = available_cores()
    return f"{processor}, {cores} core{'s' * (cores != 1)}, {platform.system()}"


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
