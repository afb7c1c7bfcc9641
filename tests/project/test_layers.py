"""Imports point one way, as docs/architecture.md lists them."""

import ast
from collections import Counter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "tbank_dask"
LAYERS = [
    {"errors", "version"},
    {"numerics"},
    {"physics"},
    {"settings", "records"},
    {"coverage"},
    {"plane", "sheet", "sampled", "population"},
    {"io"},
    {"cluster"},
    {"run"},
    {"report"},
    {"api", "__init__"},
    {"watch"},
    {"cli", "__main__"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
MODULES = [path.relative_to(PACKAGE) for path in sorted(PACKAGE.rglob("*.py"))]


def imports(module):
    for node in ast.walk(ast.parse((PACKAGE / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down():
    upward = [
        (str(module), name[1])
        for module in MODULES
        for name in imports(module)
        if name[0] == "tbank_dask" and LEVEL[name[1]] > LEVEL[module.parts[0].removesuffix(".py")]
    ]
    # Public methods, such as a bank's `plot`, import what they need when called.
    assert {module for module, _ in upward} == {"records/methods.py"}


@pytest.mark.parametrize("geometry", ["plane", "sheet", "sampled"])
def test_a_geometry_is_known_only_to_the_run_and_its_plots(geometry):
    users = {m.parts[0] for m in MODULES for n in imports(m) if n[:2] == ["tbank_dask", geometry]}
    assert users <= {geometry, "run", "report"}


def test_no_folder_is_crowded():
    folder, modules = Counter(module.parent for module in MODULES).most_common(1)[0]
    assert modules <= 12, folder


@pytest.mark.parametrize(
    ("library", "home"),
    [
        ("dask", ("cluster/dask_", "cluster/embedded/dask_")),
        ("distributed", ("cluster/dask_", "cluster/embedded/dask_")),
        ("numba", "numerics/compiler.py"),
        ("zarr", ("io/store/", "cli/commands/watch")),
    ],
)
def test_a_heavy_library_has_one_home(library, home):
    users = {m.as_posix() for m in MODULES for name in imports(m) if name[0] == library}
    assert users
    assert all(user.startswith(home) for user in users)


def test_the_sheet_s_folders_import_one_way():
    order = ["space", "waveforms", "manifold", "matching", "probes", "holes", "placement"]
    used = {
        (module.parts[1], name[2])
        for module in MODULES
        for name in imports(module)
        if module.parts[0] == "sheet" and module.parts[1] in order and name[1:2] == ["sheet"]
    }
    assert [(a, b) for a, b in used if b in order and order.index(b) > order.index(a)] == []
