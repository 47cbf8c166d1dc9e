"""Imports point one way, and the algorithms stand without GNU Radio and without the simulation's truth."""

import ast
import re

import pytest
from gr_cogsched.core.compilation import fingerprint
from support import ROOT

PACKAGE = ROOT / "python/gr_cogsched"
LAYERS = [
    "errors",
    "core",
    "grc",
    "protocol",
    "control",
    "sensing",
    "modem",
    "net",
    "node",
    "primaries",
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


@pytest.mark.parametrize("layer", LAYERS[: LAYERS.index("blocks")])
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


CONTROLLERS = [
    "hopping/link/controller.py",
    "uplink/mac/station.py",
    "uplink/mac/lone_station.py",
    "uplink/mac/user.py",
]
CONTROLLER_BLOCKS = ["blocks/hopper.py", "blocks/base_station.py", "blocks/user_queue.py"]


def tree_of(name):
    return ast.parse((PACKAGE / name).read_text())


def class_in(name, class_name):
    (found,) = (node for node in tree_of(name).body if isinstance(node, ast.ClassDef) and node.name == class_name)
    return found


def test_no_controller_nor_its_block_names_the_kind_of_time():
    layers = "net", "node", "hopping", "uplink", "standalone"
    paths = [*(path for layer in layers for path in files_of(layer)), *(PACKAGE / name for name in CONTROLLER_BLOCKS)]
    found = [
        (path.name, name)
        for path in paths
        for node in ast.walk(ast.parse(path.read_text()))
        for name in (getattr(node, field, None) for field in ("id", "attr", "arg", "name"))
        if isinstance(name, str) and re.search("real_?time|is_virtual|virtual_time", name)
    ]
    assert found == []


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_controller_can_ask_its_block_nothing(name):
    """So under whatever name, it cannot ask about time, and does the same whenever it gets the same events."""
    members = [*class_in(name, "Actions").body, *class_in("node/timers.py", "TimerActions").body]
    actions = [member for member in members if not isinstance(member, ast.Expr)]
    assert [
        ast.unparse(action) for action in actions if ast.unparse(getattr(action, "returns", action)) != "None"
    ] == []


@pytest.mark.parametrize("name", CONTROLLER_BLOCKS)
def test_a_controllers_block_only_tells_its_clock_things(name):
    """What `burst_publisher` returns is a function for publishing, and tells it nothing."""
    tree = tree_of(name)
    statements = {
        node.value.func for node in ast.walk(tree) if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    }
    uses = [
        node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and ast.unparse(node.value).endswith("clock")
    ]
    assert uses and {use.attr for use in uses if use not in statements} <= {"burst_publisher"}


def decorators_of(function):
    return {ast.unparse(decorator) for decorator in function.decorator_list}


def inner_kernels_of(path):
    functions = [node for node in ast.parse(path.read_text()).body if isinstance(node, ast.FunctionDef)]
    return {function.name for function in functions if "inner" in decorators_of(function)}


def inner_kernels_used_from_python(path):
    """Those of this file, those that it imports by name, and those of the modules that it imports."""
    tree, names = ast.parse(path.read_text()), inner_kernels_of(path)
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            place = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                if (module := place / f"{alias.name}.py").is_file():
                    names |= {f"{alias.asname or alias.name}.{name}" for name in inner_kernels_of(module)}
                elif (module := place.with_suffix(".py")).is_file() and alias.name in inner_kernels_of(module):
                    names.add(alias.asname or alias.name)
    compilers = {"jit", "brief", "kernel", "inlined", "inner", "vectorised"}
    python = [node for node in tree.body if not (isinstance(node, ast.FunctionDef) and decorators_of(node) & compilers)]
    uses = [node for top in python for node in ast.walk(top) if isinstance(node, ast.Name | ast.Attribute)]
    return names & {*map(ast.unparse, uses)} if names else set()


def test_python_calls_no_inner_kernel_as_that_would_crash(tmp_path):
    assert {path.name: used for path in PACKAGE.rglob("*.py") if (used := inner_kernels_used_from_python(path))} == {}
    (tmp_path / "kernels.py").write_text(
        "@inner\ndef one(): ...\n@inner\ndef two(): ...\n@kernel\ndef outer(): two()\n"
    )
    (tmp_path / "user.py").write_text(
        "from . import kernels\nfrom .kernels import two\nkernels.one(two(), kernels.outer())"
    )
    assert inner_kernels_used_from_python(tmp_path / "user.py") == {"kernels.one", "two"}
    assert inner_kernels_used_from_python(tmp_path / "kernels.py") == set()
