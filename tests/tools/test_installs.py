"""Each install does the main job from outside the checkout, after its source has gone."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy
import pytest
from hatchling.builders.wheel import WheelBuilder
from support import ROOT
from tools.installs import call, copy_source, install_wheel, new_environment

IMPORT_ALL = """
import importlib, pkgutil, gr_cogsched, numpy
for module in pkgutil.walk_packages(gr_cogsched.__path__, "gr_cogsched."):
    importlib.import_module(module.name)
from gr_cogsched.install import shipped
from gnuradio import cogsched
assert cogsched.LinkSender is gr_cogsched.blocks.LinkSender and cogsched.Timing is gr_cogsched.Timing
print(numpy.__version__, gr_cogsched.__file__, shipped.folder("grc"), shipped.folder("examples"), sep="\\n")
"""


def names(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in files if not path.match("grc/*.py")}


def check_install(python, program, prefix, work, env=None):
    work.mkdir()
    version, package, blocks, examples = call(python, "-c", IMPORT_ALL, cwd=work, env=env).splitlines()
    assert version == numpy.__version__
    assert all(Path(path).is_relative_to(prefix) for path in (package, blocks, examples))
    assert (names(blocks), names(examples)) == (names(ROOT / "grc"), names(ROOT / "examples"))
    call(program, "new", "hopping-overlay", cwd=work)
    result = json.loads(call(program, "run", "hopping-overlay.yaml", "--slots", 100, "--json", cwd=work))
    assert (result["engine"], result["faults"]) == ("flowgraph", 0)
    assert result["bursts"] > 80
    return blocks, examples


def test_a_wheel_holds_the_package_its_blocks_its_examples_and_the_command(tmp_path):
    (path,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(path) as wheel:
        wheel.extractall(tmp_path)
    shared = {Path("share", folder, name) for folder in ("grc", "examples") for name in names(ROOT / folder)}
    assert names(tmp_path / "gr_cogsched") == names(ROOT / "python/gr_cogsched") | shared
    assert (tmp_path / "gnuradio/cogsched/__init__.py").exists() and not (tmp_path / "gnuradio/__init__.py").exists()
    assert names(next(tmp_path.glob("*.data")) / "data/share/gnuradio/grc/blocks") == names(ROOT / "grc")
    assert "cogsched = gr_cogsched.cli.main:main" in next(tmp_path.glob("*.dist-info/entry_points.txt")).read_text()


@pytest.mark.slow("install")
def test_a_wheel_and_its_flowgraphs(tmp_path):
    python = install_wheel(tmp_path)
    blocks, examples = check_install(python, python.with_name("cogsched"), tmp_path / "env", tmp_path / "work")
    flowgraphs = list(Path(examples).glob("grc/*.grc"))
    call(python, shutil.which("grcc"), *flowgraphs, cwd=tmp_path / "work", env={"GRC_BLOCKS_PATH": blocks})
    assert len(list((tmp_path / "work").glob("*.py"))) == len(flowgraphs) > 0


@pytest.mark.slow("install")
def test_pip_from_git_fetches_what_is_missing_and_leaves_numpy(tmp_path):
    """The latest Matplotlib would pull in a newer NumPy than Debian 12's."""
    source = copy_source(tmp_path / "source")
    python = new_environment(tmp_path / "env", without=["matplotlib", "mpl_toolkits", "contourpy"])
    git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=no"
    for step in ["init", "-q"], ["add", "."], ["commit", "-qm", "All"]:
        call(*git, *step)
    call(python, "-m", "pip", "install", "--no-compile", f"git+{source.as_uri()}")
    shutil.rmtree(source)
    check_install(python, python.with_name("cogsched"), tmp_path / "env", tmp_path / "work")


@pytest.mark.slow("install")
def test_cmake_with_a_custom_prefix_fetches_tests_installs_and_uninstalls(tmp_path):
    source, python = copy_source(tmp_path / "source"), new_environment(tmp_path / "an env", without=["typer"])
    build, prefix = tmp_path / "build", tmp_path / "a prefix"
    call("cmake", "-S", source, "-B", build, f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPYTHON_EXECUTABLE={python}")
    call("cmake", "--build", build)
    assert "100% tests passed, 0 tests failed out of 4" in call("ctest", cwd=build)
    call("cmake", "--install", build)
    assert (prefix / "lib/gr-cogsched/typer").is_dir()
    assert not (prefix / "lib/gr-cogsched/numpy").exists()

    source.rename(tmp_path / "hidden")
    site = {"PYTHONPATH": str(next(prefix.glob("lib/python*/site-packages")))}
    check_install(python, prefix / "bin/cogsched", prefix, tmp_path / "work", site)
    assert "thresholds" in call(prefix / "bin/cogsched_solve.py", tmp_path / "work/hopping-overlay.yaml", "--json")
    (tmp_path / "hidden").rename(source)

    mine = prefix / "share/gnuradio/examples/cogsched/mine.yaml"
    mine.touch()
    call("cmake", "--build", build, "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file() or path.name == "gr_cogsched"] == [mine]


@pytest.mark.slow("install")
def test_cmake_s_default_prefix_is_where_python_and_companion_look(tmp_path):
    """Staged with DESTDIR, so that the machine is left as it was."""
    from gnuradio import gr

    build, stage = tmp_path / "build", tmp_path / "stage"
    if gr.prefix().rstrip("/") != "/usr":
        pytest.skip("this GNU Radio is not the system's, so it does not look under /usr/local")
    found = call("cmake", "-S", ROOT, "-B", build, "-DFETCH_PACKAGES=OFF", env={"PATH": "/usr/bin:/bin"})
    assert "Python with GNU Radio: /usr/bin/python3" in found
    call("cmake", "--install", build, env={"DESTDIR": str(stage)})
    (site,) = (Path("/", path.parent.relative_to(stage)) for path in stage.rglob("gr_cogsched"))
    (blocks,) = (Path("/", path.parent.relative_to(stage)) for path in stage.rglob("cogsched.tree.yml"))
    assert str(site) in call("/usr/bin/python3", "-c", "import site; print(*site.getsitepackages())").split()
    assert str(blocks) in gr.prefs().get_string("grc", "global_blocks_path", "").split(":")
    call("cmake", "--build", build, "--target", "uninstall", env={"DESTDIR": str(stage)})
    assert not names(stage)
