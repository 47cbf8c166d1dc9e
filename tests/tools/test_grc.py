import ast
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from copy import deepcopy
from pathlib import Path

import pytest
import yaml
from answers import answer_in
from gr_cogsched.uplink.policies import POLICIES
from support import EXAMPLES, ROOT, cogsched, file_lock, soak
from tools.installs import call, virtual_display
from usrp.lab import CHANNELS
from usrp.rooms import BEACON, ping, set_address
from usrp.virtual import Lab, address, run_isolated


def read(path):
    return yaml.load(path.read_text(), yaml.CSafeLoader)


DRIVE = Path(__file__).with_name("drive.py")
DEFINITIONS = {path.name: read(path) for path in sorted((ROOT / "grc").glob("*.block.yml"))}
FLOWGRAPHS = {path.stem: read(path) for path in sorted((EXAMPLES / "grc").glob("*.grc"))}
# The examples of the first release, unchanged. Users have copied them.
RELEASED = {path.stem: read(path) for path in Path(__file__).with_name("released").glob("*.grc")}
ON_HARDWARE = [name for name, data in FLOWGRAPHS.items() if any("uhd" in block["id"] for block in data["blocks"])]
OPENS_SOMETHING = re.compile("uhd|UsrpPlan|soapy|Standalone|zmq|zeromq|tcp:", re.IGNORECASE)
FILLED_IN = {
    name: {"value": repr(value)}
    for name, value in {
        "address": address(1),
        "rx_address": address(2),
        "station_address": address(2),
        "frequencies": CHANNELS,
        "frequency": CHANNELS[1],
        "transmit": True,
    }.items()
}
WIDEBAND = {
    "timing": {"tuning": "wideband", "centre_frequency": "905.5e6", "oversampling": "16"},
    "sender": {"slots": "50", "more": "{'scheme': 'parallel'}"},
}
# A block by itself has loose ports, which grcc would refuse. Any other fault still counts.
COMPILE = """
import glob, sys
from gnuradio.grc.compiler import main
from gnuradio.grc.core.ports import Port

alone = glob.glob("alone_*.grc")
sys.argv[1:] = [name for name in glob.glob("*.grc") if name not in alone]
main()
Port.validate, sys.argv[1:] = lambda _: None, alone
main()
"""
STRATEGY = """from gr_cogsched.hopping import Strategy

class OneChannel(Strategy):
    def __init__(self, channel):
        self.channel = channel

    def order(self, slot):
        return [self.channel]
"""


def block(name, kind, **parameters):
    return {"name": name, "id": kind, "parameters": parameters, "states": {"state": "enabled"}}


def changed(flowgraph, new_id, changes):
    data = deepcopy(flowgraph)
    data["options"]["parameters"]["id"] = new_id
    for part in data["blocks"]:
        part["parameters"] |= changes.get(part["name"], {})
    return data


def with_ofdm(link, new_id):
    """The ofdm example's PHY, in the place of a link's modem."""
    own_phy = {"link": "shannon", "own_phy": "True"}
    data = changed(link, new_id, {"sender": own_phy | {"avg_power": "200", "max_power": "400"}, "receiver": own_phy})
    names = "to_stream", "ofdm_tx", "ofdm_rx", "to_pdus"
    data["blocks"] += [part for part in FLOWGRAPHS["ofdm"]["blocks"] if part["name"] in names]
    data["connections"] = [wire for wire in data["connections"] if "pdu" not in wire] + [
        ["udp_in", "pdus", "to_stream", "pdus"],
        ["to_stream", "0", "ofdm_tx", "0"],
        ["ofdm_tx", "0", "sender", "1"],
        ["receiver", "0", "ofdm_rx", "0"],
        ["ofdm_rx", "0", "to_pdus", "0"],
        ["to_pdus", "pdus", "udp_out", "pdus"],
    ]
    return data


def parts_with_ofdm(new_id):
    """The ofdm example's PHY in the parts example, as the manual says to wire it."""
    data = changed(FLOWGRAPHS["parts"], new_id, {"avg_power": {"value": "200", "stop": "400"}})
    names = "packet", "strobe", "to_stream", "ofdm_tx", "ofdm_rx", "to_pdus", "printer"
    data["blocks"] += [part for part in FLOWGRAPHS["ofdm"]["blocks"] if part["name"] in names]
    data["blocks"].append(block("phy", "cogsched_phy_sender", min_snr="100"))
    for part in data["blocks"]:
        if part["name"] == "receiver":
            part["id"] = "cogsched_phy_receiver"
        elif part["name"] in ("hopper", "control"):
            part["parameters"]["max_power"] = "1000"
    data["connections"].remove(["hopper", "burst", "control", "burst"])
    data["connections"] += [wire for wire in FLOWGRAPHS["ofdm"]["connections"] if {wire[0], wire[2]} <= {*names}] + [
        ["ofdm_tx", "0", "phy", "0"],
        ["hopper", "burst", "phy", "burst"],
        ["phy", "samples", "control", "burst"],
        ["receiver", "0", "ofdm_rx", "0"],
    ]
    return data


def with_two_users(new_id):
    """The hopping example, whose sender senses on radio 4 for users on radios 0 and 1. Radios 2 and 3 receive them."""
    changes = {"air": {"gains": "[1, 1]"}, "sender": {"users": "2", "slots": "50", "max_delay": "None"}}
    changes |= {"source": {"radio": "4", "hears": "[]"}, "rx_source": {"radio": "2", "hears": "[0]"}}
    data = changed(FLOWGRAPHS["hopping"], new_id, changes)
    data["blocks"] += [
        block("sink_1", "cogsched_sim_sink", radio="1"),
        block("rx_source_1", "cogsched_sim_source", radio="3", hears="[1]"),
        block("receiver_1", "cogsched_link_receiver", noise_dbfs="-70"),
    ]
    data["connections"].remove(["sender", "announce", "receiver", "announce"])
    data["connections"] += [
        ["sender", "announce0", "receiver", "announce"],
        ["sender", "sink_command0", "sink", "command"],
        ["sender", "1", "sink_1", "0"],
        ["sender", "announce1", "receiver_1", "announce"],
        ["sender", "sink_command1", "sink_1", "command"],
        ["rx_source_1", "0", "receiver_1", "0"],
        ["receiver_1", "command", "rx_source_1", "command"],
        ["receiver_1", "feedback", "sender", "feedback"],
    ]
    return data


def alone(definition):
    """The block at its defaults. What a callback uses is a variable of the same name, which is the hardest for GRC."""
    used = " ".join(definition["templates"].get("callbacks", []))
    defaults = {
        entry["id"]: str(entry.get("default")) for entry in definition["parameters"] if entry["dtype"] != "enum"
    }
    live = {
        name: value for name, value in defaults.items() if f"${{{name}}}" in used and name not in ("cell", "timing")
    }
    parts = [block(name, "variable", value=value) for name, value in (live | {"samp_rate": "1e6"}).items()]
    parts += [
        block("timing", "variable_cogsched_timing"),
        block("primary", "variable_cogsched_primary"),
        block("air", "variable_cogsched_air", **({"primaries": "[primary]"} if "primary" in definition["id"] else {})),
        block("cell", "variable_cogsched_cell"),
    ]
    parts.append(block("tested", definition["id"], **{name: name for name in live}))
    options = {"parameters": {"id": f"alone_{definition['id']}", "generate_options": "qt_gui"}, "states": {}}
    return {"options": options, "blocks": parts, "connections": [], "metadata": {"file_format": 1}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Every example, and every block by itself, as Python. Parallel workers compile once, and take copies."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    with file_lock(shared / "grc.lock"):
        if not (shared / "compiled").exists():
            compile_all(tmp_path_factory.mktemp("grc")).rename(shared / "compiled")
    return shutil.copytree(shared / "compiled", tmp_path_factory.mktemp("grc"), dirs_exist_ok=True)


def compile_all(work):
    shutil.copytree(EXAMPLES / "grc", work, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.py"))
    extra = {f"alone_{definition['id']}": alone(definition) for definition in DEFINITIONS.values()}
    for name, controller in ("hopping", "hopper"), ("uplink", "station"), ("system", "station"):
        extra[f"finite_{name}"] = changed(RELEASED[name], f"finite_{name}", {controller: {"slots": "50"}})
    extra["released_modem"] = changed(RELEASED["modem"], "released_modem", {})
    for name in "usrp_hopping", "usrp_uplink", "usrp_system":
        extra[f"filled_{name}"] = changed(FLOWGRAPHS[name], f"filled_{name}", FILLED_IN)
    for name, serial in ("sender", 1), ("receiver", 2), ("user", 1), ("station", 2):
        own = FILLED_IN | {"address": {"value": repr(address(serial))}, "beacon_frequency": {"value": repr(BEACON)}}
        extra[f"filled_air_{name}"] = changed(FLOWGRAPHS[f"usrp_air_{name}"], f"filled_air_{name}", own)
    extra["filled_usrp_ofdm"] = with_ofdm(extra["filled_usrp_hopping"], "filled_usrp_ofdm")
    extra["parts_ofdm"] = parts_with_ofdm("parts_ofdm")
    extra["finite_two_users"] = with_two_users("finite_two_users")
    extra["finite_wideband"] = changed(FLOWGRAPHS["hopping"], "finite_wideband", WIDEBAND)
    own = {"sender": {"slots": "50", "strategy": "mine.OneChannel(4)"}}
    both = {"sender": {"slots": "50", "detector": "sensing"}, "receiver": {"detector": "sensing"}}
    extra["finite_both_sense"] = changed(
        FLOWGRAPHS["hopping"], "finite_both_sense", both | {"air": {"primary_bandwidth": "0.5"}}
    )
    eigenvalue = {"method": "eigenvalue", "samples": "128", "primary_bandwidth": "0.5", "nodes": "soft"}
    extra["finite_both_sense"]["blocks"].append(block("sensing", "variable_cogsched_detector", **eigenvalue))
    all_sense = {"cell": {"detector": "sensing"}, "station": {"slots": "50"}}
    extra["finite_all_sense"] = changed(FLOWGRAPHS["system"], "finite_all_sense", all_sense)
    extra["finite_all_sense"]["blocks"].append(block("sensing", "variable_cogsched_detector", nodes="any"))
    extra["own_strategy"] = changed(FLOWGRAPHS["hopping"], "own_strategy", own)
    extra["own_strategy"]["blocks"].append(block("mine", "epy_module", source_code=STRATEGY))
    for name, data in extra.items():
        (work / f"{name}.grc").write_text(yaml.dump(data, Dumper=yaml.CSafeDumper, sort_keys=False))
    call(sys.executable, "-c", COMPILE, cwd=work, env={"GRC_BLOCKS_PATH": str(ROOT / "grc")})
    return work


@pytest.fixture(scope="module")
def drive(folder):
    """A function that runs a job of drive.py on some flowgraphs. One process does them all, unless a job ends it."""
    env = {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(folder)}
    env["PYTHONPATH"] = os.pathsep.join(map(str, [ROOT / "tests", folder]))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    processes, stack = [], ExitStack()

    def run_job(job, *names):
        if not processes:
            command = [sys.executable, DRIVE]
            processes.append(stack.enter_context(subprocess.Popen(command, cwd=folder, env=os.environ | env, **pipes)))
            stack.callback(processes[0].kill)
        print(job, *(f"{name}.py" for name in names), file=processes[0].stdin, flush=True)
        said = ""
        for line in processes[0].stdout:
            said += line
            if line.startswith("answer: "):
                return answer_in(line)
        pytest.fail(f"drive.py ended with status {processes.pop().wait()}:\n{said}")

    with stack:
        yield run_job
        for process in processes:
            said = process.communicate(timeout=60)[0]
            assert process.returncode == 0, said


def test_every_block_is_in_the_tree_once_and_documented():
    (groups,) = yaml.safe_load((ROOT / "grc/cogsched.tree.yml").read_text()).values()
    listed = [name for group in groups for names in group.values() for name in names]
    assert sorted(listed) == sorted(definition["id"] for definition in DEFINITIONS.values())
    assert [name for name, definition in DEFINITIONS.items() if len(definition.get("documentation", "")) < 100] == []


def test_every_block_is_built_at_its_defaults_and_takes_its_callbacks(folder, drive):
    safe = [
        f"alone_{data['id']}" for data in DEFINITIONS.values() if not OPENS_SOMETHING.search(str(data["templates"]))
    ]
    assert drive("callbacks", *safe) == safe
    for data in DEFINITIONS.values():
        code = (folder / f"alone_{data['id']}.py").read_text()
        for callback in data["templates"].get("callbacks", []):
            is_own_setter = callback.startswith("self.set_")  # a variable's
            assert ("self.set_tested(" if is_own_setter else f"self.tested.{callback.split('(')[0]}(") in code


def test_every_example_is_valid_python(folder):
    for name in FLOWGRAPHS:
        assert ast.parse((folder / f"cogsched_{name}.py").read_text()).body


@pytest.mark.parametrize(("name", "most"), [("hopping", 12), ("uplink", 24), ("system", 24)])
def test_the_first_examples_have_few_wires_and_hide_none(name, most):
    assert len(FLOWGRAPHS[name]["connections"]) <= most and "virtual_" not in str(FLOWGRAPHS[name])


def test_companion_offers_every_built_in_policy():
    for name in "cogsched_base_station.block.yml", "cogsched_cell_station.block.yml":
        (policy,) = (entry for entry in DEFINITIONS[name]["parameters"] if entry["id"] == "policy")
        assert policy["options"] == [*POLICIES, "own"]


@pytest.mark.parametrize(
    ("job", "name"), [("hopping", "hopping"), soak("settled_hopping", "hopping"), soak("settled_hopping", "parts")]
)
def test_the_hopping_link_follows_its_sliders(drive, job, name):
    result = drive(job, f"cogsched_{name}")
    before, after = result["seen"]
    assert (before["power"], after["power"]) == (pytest.approx(10, rel=0.1), pytest.approx(3, rel=0.1))
    assert (before["bounds"], after["bounds"]) == ([1.05, 1.05], [1.3, 1.3])
    assert (after["limit"], result["enforced"], result["rejected"]) == (3, 3, 0)
    assert min(result["colours"]) > 300


@pytest.mark.parametrize("name", ["uplink", soak("system")])
def test_a_cell_follows_its_sliders(drive, name):
    result = drive("uplink", f"cogsched_{name}")
    before, after = result["seen"]
    assert after["peak"] <= 20 * (1 + 1e-9) < before["peak"] <= 50
    assert after["interference"] < 4 * 1.2 < before["interference"]
    assert (after["bounds"], result["rejected"]) == ([25, 30] * 2, 0)
    assert min(result["colours"]) > 300


@pytest.mark.parametrize("name", ["cogsched_modem", "released_modem"])
def test_the_modem_link_carries_its_packets(drive, name):
    assert drive("packets", name) == ["Hello from a free channel. " * 40] * 20


def test_voice_passes_bulk_and_the_view_names_both(drive):
    result = drive("flows", "cogsched_voice")
    assert result["voice"] < 0.04 < result["bulk"] and re.search(r"voice: [\d.]+ ms.*bulk: ", result["view"])


@pytest.mark.parametrize("name", ["cogsched_ofdm", "parts_ofdm"])
def test_stock_ofdm_blocks_carry_packets(drive, name):
    assert drive("ofdm", name) == ["Hello over OFDM. " * 5] * 20


@pytest.mark.slow("soak")
def test_the_primarys_loss_follows_its_slider(drive):
    result = drive("primary_loss", "cogsched_primary")
    assert 0.02 < result["losses"][0] < 0.06 and 0.2 < result["losses"][1] < 0.3 and result["alone"] < 0.01
    assert result["rejected"] == 0 and min(result["colours"]) > 300


def test_the_scheduler_alone_follows_its_sliders(drive):
    assert drive("grants", "cogsched_scheduler") == {"powers": [100, 100], "rejected": 0}


def test_a_strategy_from_a_python_module_block_steers_the_link(drive):
    assert drive("channels_used", "own_strategy") == [4]


def test_the_detector_follows_its_slider(drive):
    strict, loose = drive("sense", "cogsched_sense")["busy"]
    assert strict == pytest.approx(120 / 320, abs=0.02)  # the recording's bursts, in windows
    assert loose > strict + 0.03


@pytest.mark.parametrize("name", ["hopping", "uplink", "system", "wideband", "two_users", "both_sense", "all_sense"])
def test_a_flowgraph_ends_by_itself_after_its_slots(drive, name):
    assert drive("finish", f"finite_{name}")["slots"] == 50


def on_virtual_usrps(folder, job, *names, **air):
    env = {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(folder)}
    return run_isolated([DRIVE, job, *(f"{name}.py" for name in names)], folder, env=env, listed=CHANNELS, **air)


@pytest.fixture(scope="module")
def as_shipped(folder):
    """One run that tries to build every USRP example."""
    return on_virtual_usrps(folder, "refusals", *(f"cogsched_{name}" for name in ON_HARDWARE))


@pytest.mark.parametrize("name", ON_HARDWARE)
def test_a_usrp_example_opens_and_sends_nothing_as_shipped(as_shipped, name):
    assert as_shipped.returncode == 0 and as_shipped.log == [], as_shipped.stderr
    assert "Set the USRPs' addresses" in answer_in(as_shipped.stdout)[f"cogsched_{name}"]
    assert "init_before_blocks" not in str(FLOWGRAPHS[name])  # GNU Radio up to 3.10.4 has no such section
    parts = {part["name"]: part for part in FLOWGRAPHS[name]["blocks"]}
    for source, _, target, _ in FLOWGRAPHS[name]["connections"]:
        if parts[target]["id"] == "uhd_usrp_sink":
            assert parts[source]["parameters"]["enabled"] == "transmit"
            assert parts["transmit"]["parameters"]["value"] == "False"


@pytest.mark.slow("true speed", cores=1)
@pytest.mark.parametrize(
    ("name", "model"), [("usrp_hopping", "b200mini"), ("usrp_uplink", "b210"), ("usrp_system", "b210")]
)
def test_datagrams_cross_a_usrp_example_once_it_is_filled_in(folder, name, model):
    busy = [] if name == "usrp_uplink" else CHANNELS[:1]
    run = on_virtual_usrps(folder, "datagrams", f"filled_{name}", model=model, primaries=busy)
    assert run.returncode == 0, run.stderr
    assert answer_in(run.stdout) == [f"datagram {number}" for number in range(3)]
    assert run.events("burst", over_primary=True) == []
    assert all(start["packet"] <= 0.5e-3 * start["rate"] + 1 for start in run.events("start"))
    assert "args=usrp.tx_stream_args" in (folder / f"filled_{name}.py").read_text()


@pytest.mark.slow("true speed", cores=1)
def test_stock_ofdm_carries_datagrams_between_usrps(folder):
    run = on_virtual_usrps(folder, "unacknowledged_datagrams", "filled_usrp_ofdm", primaries=CHANNELS[:1])
    assert run.returncode == 0, run.stderr
    assert answer_in(run.stdout) == ["datagram"] * 5 and run.events("burst", over_primary=True) == []


@pytest.mark.slow("true speed", cores=1)
@pytest.mark.skipif(not os.access("/dev/net/tun", os.R_OK | os.W_OK), reason="/dev/net/tun cannot be opened")
@pytest.mark.parametrize("names", [("receiver", "sender"), ("station", "user")], ids=["link", "cell"])
def test_ping_crosses_between_two_examples_that_share_only_the_air(folder, names):
    env = {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(folder), "COGSCHED_KEY": "a key for this test alone"}
    with Lab(folder, [*CHANNELS, BEACON], cables=False, primaries=CHANNELS[:1]) as lab:
        ends = [lab.start([DRIVE, "serve", f"filled_air_{name}.py"], env) for name in names]
        for host, end in enumerate(ends, 1):
            lab.wait_until_said(end, "serving")
            set_address(lab, end, host)
        assert len(ping(lab, ends[1], 1, count=3, interval=0.5)) >= 3
        for end in ends:
            end.terminate()
        runs = [lab.finish(end) for end in ends]
    assert [answer_in(run.stdout)["rejected"] for run in runs] == [0, 0]
    assert all("| goodput: " in run.stdout for run in runs) and runs[0].events("burst", over_primary=True) == []


@pytest.mark.slow("install")
def test_the_command_opens_a_copy_in_companion_with_the_blocks_found(tmp_path):
    with virtual_display() as display:
        env = display | {"HOME": str(tmp_path), "PYTHONUNBUFFERED": "1"}
        command = [sys.executable, "-c", "from gr_cogsched.cli.main import main; main()", "grc", "sense"]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen(command, cwd=tmp_path, env=os.environ | env, **options) as companion:
            said = ""
            try:
                while ">>> " not in said and (line := companion.stdout.readline()):
                    said += line
            finally:
                companion.terminate()
                companion.wait(60)
    assert str(ROOT / "grc") in said
    assert f'Loading: "{tmp_path / "sense.grc"}"\n>>> Done' in said
    assert (tmp_path / "bursts.sigmf-data").exists()


def test_the_command_s_errors(tmp_path):
    blind = {"DISPLAY": "", "WAYLAND_DISPLAY": "", "QT_QPA_PLATFORM": ""}
    unknown, headless = (cogsched("grc", name, cwd=tmp_path, env=blind) for name in ("nothing", "hopping"))
    assert (unknown.returncode, headless.returncode) == (2, 1)
    assert "usrp-hopping" in unknown.stderr
    assert "no display" in headless.stderr
    assert not list(tmp_path.iterdir())
