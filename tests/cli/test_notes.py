"""Notes have a code and a severity, the gravest comes first, and none hides another."""

import json
import re

import gr_cogsched
import numpy as np
import pytest
from flow import noise
from gr_cogsched import InfeasibleError, InputError
from gr_cogsched.core.notes import Code
from gr_cogsched.experiments.sweep.runs import sweep
from gr_cogsched.metrics.rows import Row
from gr_cogsched.metrics.verdicts import judged
from gr_cogsched.radio.spec import RadioReport
from gr_cogsched.reporting.node_report import node_result
from gr_cogsched.reporting.notes import layout_of, warning_keys
from gr_cogsched.reporting.radio_report import radio_notes
from gr_cogsched.uplink import Policy
from support import ROOT, cogsched, hopping, write_scenario
from uplink.cases import brisk, fast, thesis, unlike, with_files

MANUAL = (ROOT / "docs/results.md").read_text()
DRIFT = Code.FLOOR_DRIFTED.note("The floor drifted.")
UNHEARD = Code.BURSTS_NOT_RECEIVED.note("None was received.")
NO_FAULTS = {"late_bursts": 0, "late_retunes": 0, "underflows": 0, "overflows": 0}


def codes(result):
    return [note["code"] for note in result["coded_notes"]]


def test_the_manual_lists_every_code_as_it_is():
    listed = re.findall(r"^\| `(\w+)` \| (critical|warning|caution|info) \| (.*) \|$", MANUAL, re.MULTILINE)
    assert sorted(listed) == sorted((code.label, code.severity.label, code.meaning) for code in Code)


def test_notes_come_once_and_gravest_first_and_the_three_keys_agree():
    arrived, weak = Code.FILE_ARRIVED.note("It arrived."), Code.WEAK_PROBES.note("They are weak.")
    unsettled = Code.NOT_SETTLED.note("It has not settled.")
    keys = warning_keys([arrived, unsettled, weak, DRIFT, UNHEARD, DRIFT])
    assert keys["notes"] == [note.text for note in (UNHEARD, unsettled, DRIFT, weak, arrived)]
    assert keys["warnings"] == keys["notes"][:3] and keys["notes"] == [note["text"] for note in keys["coded_notes"]]
    assert keys["coded_notes"][0] == {"code": "bursts_not_received", "severity": "critical", "text": UNHEARD.text}


@pytest.mark.parametrize(
    ("said", "counts", "was_always_busy", "expected"),
    [
        ([DRIFT], {}, True, ["no_free_channel", "floor_drifted"]),
        ([DRIFT], {"overflows": 3}, False, ["receiver_overflows", "floor_drifted"]),
        ([UNHEARD], {"overflows": 90}, False, ["bursts_not_received", "receiver_overflows"]),
        ([], {"late_bursts": 60, "overflows": 90}, False, ["receiver_overflows", "bursts_late"]),
        ([UNHEARD], {"underflows": 90}, False, ["bursts_not_received", "host_often_late"]),
        # Each of these leaves out what is only an effect, or too rare to blame.
        ([Code.LEVEL_ROSE.note("It rose.")], {}, True, ["level_rose"]),
        ([], {"late_retunes": 90}, True, ["bursts_late"]),
        ([Code.BURSTS_LATE.note("They were late.")], {"late_bursts": 90}, False, ["bursts_late"]),
        ([UNHEARD], {"overflows": 3}, False, ["bursts_not_received"]),
        ([], {"overflows": 3}, True, ["no_free_channel"]),
    ],
)
def test_a_silent_radio_gets_each_independent_cause(said, counts, was_always_busy, expected):
    report = RadioReport(NO_FAULTS | counts, said)
    notes = radio_notes(report, [], 100, delivered_nothing=True, was_always_busy=was_always_busy)
    assert codes(warning_keys(notes)) == expected + ["faults_survived"] * bool(counts)


def test_only_a_critical_note_stands_in_for_nothing_was_sent():
    nothing = Code.NOTHING_SENT.note("Nothing was sent.")
    assert codes(warning_keys([DRIFT, nothing])) == ["nothing_sent", "floor_drifted"]
    assert codes(warning_keys([nothing, UNHEARD])) == ["bursts_not_received"]


class Idle(Policy):
    def choose(self, slot):
        return None


def test_a_file_that_did_not_arrive_does_not_hide_the_policy_that_sent_nothing(tmp_path):
    result = gr_cogsched.run(with_files(tmp_path, brisk(Idle(), link="modem"), 500, 500), slots=25)
    assert codes(result)[:3] == ["nothing_delivered", "file_incomplete", "file_incomplete"]
    assert "Check that the policy returns" in result["warnings"][0]


def test_a_late_host_and_a_run_that_has_not_settled_are_both_warned_of():
    cell = brisk("doic", arrival=0.1, radio={"impairments": {"late_rate": 0.5}})
    assert codes(gr_cogsched.run(cell, slots=150))[:2] == ["host_often_late", "not_settled"]


def test_a_headline_gives_every_likely_cause():
    air = {"busy_slots": 30, "availability": [0.3, 0.3], "primary_snr": 0.5}
    limits = {"avg_power": 10, "max_collision": 0.01}
    result = fast(hopping(availability=[0.8, 0.8], detector={"pmd": 0.01}, limits=limits, air=air), 20_000)
    for words in "Broken: collisions", "another primary", "The band has memory", "not what the hopper first took":
        assert words in result["headline"]


def test_users_delays_do_not_crowd_harm_to_the_primary_out_of_the_headline():
    delays = [Row(f"delay {user}", 99.0, [98, 100], limit=10, is_service=True, events=500) for user in range(5)]
    headline = judged([*delays, Row("peak interference", 2.0, limit=1, is_peak=True)], [], True)["headline"]
    assert "peak interference is 2 against 1" in headline and headline.endswith("and 2 more.")


def test_every_user_of_a_large_cell_is_judged_and_has_a_row_in_the_report(tmp_path):
    cell = unlike(24, seed=1, policy="doic")
    cell["users"] = [user | {"max_delay": 2} for user in cell["users"]]
    result = gr_cogsched.run(cell, engine="fast", slots=200_000, out=tmp_path, table_slots=0)
    assert [verdict for name, verdict in result["verdicts"].items() if "delay" in name] == ["broken"] * 24
    assert "and 21 more" in result["headline"] and "Also out of reach: max_delay of 23 users" in result["headline"]
    assert (tmp_path / "report.html").read_text().count('<td class="broken">') == 24


def test_a_refusal_names_every_limit_that_is_out_of_reach():
    with pytest.raises(InfeasibleError, match=r"User 0's max_delay .* Also out of reach: max_delay of user 1\.$"):
        gr_cogsched.solve(thesis("doic", bounds=(2, 2)))
    link = hopping(availability=[0.5], scheme="belief", air={"busy_slots": 20})
    link |= {"limits": {"avg_power": 10, "max_delay": 1.2}, "deadline": {"packets": 1, "slots": 8, "success": 0.99}}
    with pytest.raises(InfeasibleError, match=r"max_delay 1.2 is out of reach.*deadline.success 0.99 is out of reach"):
        gr_cogsched.solve(link)


def test_a_base_stations_good_users_do_not_hide_one_whose_control_is_lost():
    control = {"heard": [1000, 1000, 500], "missed": [0, 0, 500], "snr_db": [20.0, 20.0, 3.0]}
    figures = {"node": "base", "simulated": True, "slots": 1000, "goodput": 1.0, "control": control}
    (warning,) = node_result(figures, RadioReport({}, []), [], None, [], None)["warnings"]
    assert warning.startswith("50% of the control bursts of user 2 were lost") and "only 3 dB" in warning


def test_a_recordings_damage_comes_before_how_it_was_read(tmp_path):
    samples = noise(20_000)
    samples[5000] = np.nan
    (tmp_path / "a.cf32").write_bytes(samples.tobytes() + b"abc")
    assert codes(gr_cogsched.sense(tmp_path / "a.cf32"))[:2] == ["samples_not_finite", "file_reading"]


def swept(folder, scenario, *vary):
    options = {"seeds": 2, "engine": "fast", "slots": 2000, "force": False, "jobs": 1, "cluster": None}
    return sweep(write_scenario(folder, scenario), vary, out=folder / "out", progress=lambda *_: None, **options)


def test_a_sweep_passes_on_what_its_runs_said_and_each_different_error(tmp_path):
    link = hopping(availability=[0.5, 0.5], air={"availability": [0.5, 0.5]})
    result = swept(tmp_path, link, "air.availability.*=0,0.5", "limits.max_delay=none,1.1,1.2")
    assert codes(result) == ["no_free_channel", "point_not_run"]
    assert result["notes"][0].startswith("At air.availability.*=0, limits.max_delay=none: Nothing was sent")
    assert "limits.max_delay=1.1 (and 3 more points): max_delay 1.1" in result["notes"][1]
    assert json.loads((tmp_path / "out/sweep.json").read_text())["coded_notes"] == result["coded_notes"]


def test_a_sweep_of_which_no_point_runs_gives_each_reason(tmp_path):
    cell = thesis("doic", link="modem", payload=[{"send": "missing"}, {}])
    with pytest.raises(InputError, match=r"(?s)missing: it is not a file.*absent: it is not a file"):
        swept(tmp_path, cell, "payload.0.send=missing,absent")


@pytest.mark.parametrize(("verdict", "place"), [("broken", 1), ("not shown", 2), ("held", 2)])
def test_a_broken_limit_is_said_before_all_but_the_critical_notes(verdict, place):
    cause, other = Code.LIMIT_OUT_OF_REACH.note("It is out of reach."), Code.WEAK_PROBES.note("They are weak.")
    verdicts = {"verdict": verdict, "headline": f"The headline. {cause.text}"}
    before, after = layout_of(warning_keys([DRIFT, UNHEARD, cause, other]), verdicts)
    assert before.pop(place).text == verdicts["headline"] and (before, after) == ([UNHEARD, DRIFT], [other])


def test_the_terminal_and_the_report_show_each_notes_severity(tmp_path):
    link = hopping(availability=[0.5], air={"availability": [0]}, parameters={"a": 1})
    options = "--engine", "fast", "--slots", 100, "--out", tmp_path / "out", "--table-slots", 0
    printed = cogsched("run", write_scenario(tmp_path, link), *options).stdout
    assert re.fullmatch(r"(?s)Critical: Nothing was sent.*measured.*\nCaution: parameters.*\nInfo: The pred.*", printed)
    page = (tmp_path / "out/report.html").read_text()
    shown = re.findall(r'<p class="note (\w+)"><b>(\w+):</b>.*?<code>(\w+)</code>', page)
    assert shown[:2] == [("critical", "Critical", "nothing_sent"), ("caution", "Caution", "parameters_unused")]
    assert page.index("nothing_sent") < page.index("<table") < page.index("parameters_unused")
