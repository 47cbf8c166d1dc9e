"""Imports point one way, and the algorithms stand without GNU Radio and without the simulation's truth."""

import ast

import pytest
from gr_cogsched.core.compilation import fingerprint
from support import ROOT

PACKAGE = ROOT / "python/gr_cogsched"
LAYERS = [
    "errors",
    "core",
    "protocol",
    "control",
    "sensing",
    "modem",
    "hopping",
    "uplink",
    "metrics",
    "standalone",
    "sim",
    "recordings",
    "blocks",
    "radio",
    "flowgraphs",
    "scenario",
    "reporting",
    "experiments",
    "envs",
    "install",
    "api",
    "cli",
]


def imported_by(path):
    """Our layers, and other packages, by their top names."""
    package = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) - node.level + 1] if node.level else ()
            yield from ([*start, *(node.module or alias.name).split(".")][0] for alias in node.names)


def files_of(layer):
    return [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]


def test_every_file_is_in_a_layer():
    assert {path for layer in LAYERS for path in files_of(layer)} == {*PACKAGE.rglob("*.py")} - {
        PACKAGE / "__init__.py"
    }


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_imports_one_above_it(layer):
    above = {*LAYERS[LAYERS.index(layer) + 1 :], "gr_cogsched"}
    assert {path.name: found for path in files_of(layer) if (found := above & {*imported_by(path)})} == {}


@pytest.mark.parametrize("layer", [layer for layer in LAYERS[: LAYERS.index("blocks")] if layer != "modem"])
def test_the_layers_under_the_blocks_need_no_gnu_radio(layer):
    assert [path.name for path in files_of(layer) if {"gnuradio", "pmt"} & {*imported_by(path)}] == []


def test_the_kernel_cache_follows_imports_whatever_their_names(tmp_path):
    def fingerprint_with(name, constant="1", unrelated="1"):
        (tmp_path / name / "deep").mkdir(parents=True)
        (tmp_path / name / "deep/kernels.py").write_text("from .. import (\n    helper,\n)\n")
        (tmp_path / name / "helper.py").write_text("from .constants import SIZE\n")
        (tmp_path / name / "constants.py").write_text(f"SIZE = {constant}\n")
        (tmp_path / name / "unrelated.py").write_text(f"SIZE = {unrelated}\n")
        return fingerprint(tmp_path / name / "deep/kernels.py")

    assert fingerprint_with("a") == fingerprint_with("b", unrelated="2") != fingerprint_with("c", constant="2")


@pytest.mark.parametrize("layer", ["flowgraphs", "radio"])
def test_the_wiring_uses_nothing_private_of_a_block(layer):
    def is_private(node):
        is_own = ast.unparse(node.value) in ("self", "super()")
        return node.attr.startswith("_") and not is_own and node.attr not in ("_replace", "_asdict")

    trees = {path.name: ast.walk(ast.parse(path.read_text())) for path in files_of(layer)}
    found = [
        (name, node.attr)
        for name, nodes in trees.items()
        for node in nodes
        if isinstance(node, ast.Attribute) and is_private(node)
    ]
    assert found == []


def test_no_controller_asks_whether_time_is_virtual():
    for name in "hopping/link/controller.py", "uplink/mac/station.py", "uplink/mac/user.py":
        assert "realtime" not in (PACKAGE / name).read_text()
