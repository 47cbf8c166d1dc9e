import json

import gr_cogsched
import pytest
from gr_cogsched import InputError
from gr_cogsched.scenario.loading import load
from support import EXAMPLES, ROOT, hopping

CLEAN = """\
kind: hopping
mode: overlay  # café
availability: [0.2, 0.5, 0.8]
sense_fraction: 0.05
limits:
  avg_power: 10
  max_delay: 1.15
"""
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "upper case": CLEAN.upper().encode(),
    "hyphens and quotes": CLEAN.replace("avg_power: 10", "Avg-Power: '1e1'").encode(),
    "tabs after colons": CLEAN.replace(": ", ":\t").encode(),
    "no-break spaces": CLEAN.replace("  ", "\u00a0\u00a0").encode(),
    "json with tabs": json.dumps(
        hopping(availability=[0.2, 0.5, 0.8], limits={"avg_power": 10, "max_delay": 1.15}), indent="\t"
    ).encode(),
}


def solve_text(folder, content):
    path = folder / "s.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return gr_cogsched.solve(path)


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them_give_the_same_result(tmp_path, name):
    assert solve_text(tmp_path, SAVED[name]) == solve_text(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("max_delay", "max_dealy", r"line 7: limits.max_dealy is not a known key. Did you mean max_delay\?"),
        ("max_delay: 1.15", "Avg_Power: 3", "line 7: avg_power was already set on line 6"),
        ("1.15", "1,15", "line 7: limits.max_delay is '1,15'. Write decimals with a point"),
        ("0.2, 0.5, 0.8", "0,1, 0,1", "line 3: 0,1 reads as two numbers"),
        ("0.5,", "1.5,", r"line 3: availability\[1\] must be from 0 to 1"),
        ("0.5,", "half,", r"line 3: availability\[1\] must be a number"),
        ("0.2, 0.5, 0.8", "", "availability is empty"),
        ("avg_power: 10", "avg_power: -10", "line 6: limits.avg_power must be greater than 0"),
        ("avg_power: 10", "avg_power: nan", "line 6: limits.avg_power must be a finite number"),
        ("  avg_power: 10\n", "", "line 5: limits has nothing that bounds the power"),
        ("overlay ", "overlai ", "line 2: mode must be one of overlay, underlay"),
        ("kind: hopping", "kind: hop", "line 1: a scenario needs the line"),
        ("kind: hopping", "version: 2\nkind: hopping", "line 1: .*upgrade"),
        ("  max", "\tmax", "line 7: .*spaces, not tabs"),
        ("0.05", "1", "no time in the slot"),
        ("0.05", "0.05\nfading: {law: rician}", "line 5: .*needs k_factor"),
        ("0.05", "0.05\nfading: {mean: 1,5}", "line 5: a comma splits a number"),
        ("0.05", "0.05\nfading: [{}, {}]", "line 5: fading has 2 values"),
        ("0.05", "0.05\nradio: {frequencies: [915e6]}", "one per channel"),
        ("0.05", "0.05\norder: [0, 0, 1]", "line 5: order must name each channel"),
        ("0.05", "[" * 5000, "nested too deeply"),
        (CLEAN, f"```yaml\n{CLEAN}```", "line 1: this is a Markdown code fence"),
        (CLEAN, '// mine\n{\n"kind": "hopping"}', "line 1: // does not start a comment"),
        (CLEAN, "# nothing", "is empty"),
        (CLEAN, "\0\0\2\0\0\3" * 9, "not a text file"),
        (CLEAN, "#" * 2_000_000, "larger than"),
        (
            CLEAN,
            "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)),
            "too large",
        ),
    ],
    ids=lambda value: value[:16],
)
def test_mistakes_name_their_line_and_their_fix(tmp_path, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        solve_text(tmp_path, CLEAN.replace(old, new))


def test_measured_gains_come_from_a_file_beside_the_scenario(tmp_path):
    scenario = CLEAN + "fading: {law: samples, samples: %s}\n"
    (tmp_path / "gains.csv").write_text('gain\r\n0.5\r\n\r\n"2",\r\n1e1 # loud\r\n', encoding="utf-16")
    assert solve_text(tmp_path, scenario % "gains.csv") == solve_text(tmp_path, scenario % "[0.5, 2, 10]")
    for cell in ("2,5", "n/a", "#DIV/0!", "#N/A", "about 2"):
        (tmp_path / "gains.csv").write_text(f"gain\n{cell}\n0.5\n")
        with pytest.raises(InputError, match=f"line 2 is '{cell}'"):
            solve_text(tmp_path, scenario % "gains.csv")


def test_json_may_escape_any_character_of_a_file_name(tmp_path):
    (tmp_path / "gains 📡.csv").write_text("0.5\n2\n")
    (tmp_path / "s.json").write_text(json.dumps(hopping(fading={"law": "samples", "samples": "gains 📡.csv"})))
    assert load(tmp_path / "s.json").fading[0].samples == [0.5, 2]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.name)
def test_every_example_can_be_solved(path):
    assert gr_cogsched.solve(path)["infeasible"] is False


@pytest.mark.parametrize("path", sorted((ROOT / "tests/cli/stored").glob("result-*.json")), ids=lambda path: path.name)
def test_the_scenario_in_a_stored_result_opens_whole(path):
    def holds(outer, inner):
        if isinstance(inner, dict):
            return all(holds(outer[key], value) for key, value in inner.items())
        return all(map(holds, outer, inner)) if isinstance(inner, list) else outer == inner

    stored = json.loads(path.read_text())["scenario"]
    assert holds(load(stored).model_dump(mode="json"), stored)
