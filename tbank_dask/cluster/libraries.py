"""The libraries whose versions decide the last digits of a task's result."""

from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata

# LAL is one package from pip, and several from conda.
PACKAGES = {
    "NumPy": ("numpy",),
    "SciPy": ("scipy",),
    "Numba": ("numba",),
    "llvmlite": ("llvmlite",),
    "LAL": ("lalsuite", "lal", "lalsimulation"),
}


def installed() -> dict[str, str]:
    found = {name: "/".join(filter(None, map(_version, PACKAGES[name]))) for name in PACKAGES}
    return {name: version for name, version in found.items() if version}


def _version(package: str) -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(package)
    return None


# Read once: a worker goes on with the code that it loaded, whatever is installed later.
HERE = installed()


def difference(theirs: Mapping[str, str]) -> str:
    """How a worker's libraries differ from ours, if at all. One that either lacks is unused."""
    unlike = (name for name in HERE if theirs.get(name, HERE[name]) != HERE[name])
    return ", ".join(f"{name} {theirs[name]} (here {HERE[name]})" for name in unlike)


def warning(unlike: str) -> str:
    return (
        f"A worker has {unlike}. The run goes on, but may not give the same results twice, and a "
        "stopped build resumes only on workers with the same versions. Install one set of "
        "versions here and on every worker."
    )
