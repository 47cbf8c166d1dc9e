from gr_cogsched.experiments.calibrating import propose
from gr_cogsched.scenario.loading import load
from support import ROOT, hopping


def test_the_turnaround_covers_the_modems_work_on_the_slot_that_is_proposed():
    slot, turnaround = propose(reaction=1000, modem_share=0.05, settle=100, channels=3)
    assert slot == 50_000 and turnaround > 3000 + 0.05 * slot
    assert propose(reaction=1000, modem_share=0.0, settle=100, channels=3) == (50_000, 3000)


def test_a_stored_calibration_fills_in_what_the_scenario_leaves_out():
    radio = {"kind": "usrp", "profile": "b2xx", "devices": ["serial=1", "serial=2"], "frequencies": [915e6]}
    radio |= {"calibration": str(ROOT / "tests/cli/stored/calibration-1.json"), "slot_samples": 30_000}
    found = load(hopping(link="modem", availability=[0.5], radio=radio)).radio
    assert (found.noise_dbfs, found.unit_dbfs) == ([-70.0, -69.5], [-45.0, -45.0])
    assert (found.turnaround_samples, found.slot_samples) == (5000, 30_000)
