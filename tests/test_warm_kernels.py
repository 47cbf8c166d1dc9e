"""Loading a kernel holds the GIL for a tenth of a second, which overflows a radio. So no running block may do it."""

import json
import shutil
import subprocess
import sys

import pytest
from gr_cogsched.core.shannon import nats_at
from support import ROOT, hopping, soak
from tools.installs import call
from uplink.cases import thesis

SCRIPT = """
import json, sys, threading, traceback
from numba.core import event
import gr_cogsched
from gr_cogsched.experiments.hopping import prediction as of_links
from gr_cogsched.experiments.uplink import prediction as of_cells

of_links._MOST_SLOTS = of_cells._MOST_SLOTS = 100  # as the fixture short_predictions does
late = set()

class Watch(event.Listener):
    def on_start(self, _):
        if threading.current_thread() is not threading.main_thread():
            ours = [frame for frame in traceback.extract_stack() if "gr_cogsched" in frame.filename]
            late.add(f"{ours[-1].filename}:{ours[-1].lineno}")

    def on_end(self, _):
        pass

event.register("numba:compiler_lock", Watch())
gr_cogsched.run(json.loads(sys.argv[1]), slots=int(sys.argv[2]))
print(json.dumps(sorted(place for place in late if "/sim/" not in place)))
"""
LINK = {"link": "modem", "availability": [0.5, 0.9]}
WIDEBAND = {"tuning": "wideband", "frequencies": [914e6, 914.5e6], "sample_rate": 250e3}
DEAF = hopping(**LINK, fading={"mean": 1e-4})
REMEMBERING = hopping(**LINK, learn=True, radio=WIDEBAND, scheme="belief", air={"slotted": False})


@pytest.mark.parametrize(
    ("scenario", "slots"),
    [
        pytest.param(DEAF, 20, id="a link that hears nothing, until it has said why"),
        soak(DEAF, 80, id="a link that hears nothing"),
        pytest.param(REMEMBERING, 80, id="a wideband link that learns and remembers"),
        pytest.param(thesis(link="modem"), 80, id="a cell"),
    ],
)
def test_every_kernel_is_loaded_before_the_flowgraph_starts(scenario, slots):
    command = [sys.executable, "-c", SCRIPT, json.dumps(scenario), str(slots)]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout.splitlines()[-1]) == []


def test_a_copy_of_the_package_elsewhere_compiles_nothing_again(tmp_path):
    nats_at(1.0)
    shutil.copytree(ROOT / "python/gr_cogsched", tmp_path / "gr_cogsched", copy_function=shutil.copyfile)
    code = "import gr_cogsched.core.shannon as s; s.nats_at(1.0); print(s.__file__, len(s.nats_at.stats.cache_misses))"
    assert call(sys.executable, "-c", code, cwd=tmp_path).split() == [
        str(tmp_path / "gr_cogsched/core/shannon.py"),
        "0",
    ]
