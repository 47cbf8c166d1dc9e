"""The field cases, where they are at hand: recordings with the faults of public bug reports, and the right answers."""

import json
import runpy
import subprocess
import sys

import gr_cogsched
import pytest
from support import SHARED

FIELD = SHARED / "field"


@pytest.mark.skipif(not FIELD.is_dir(), reason="the field cases are not in ../shared/field")
@pytest.mark.parametrize("cases", [FIELD, FIELD / "more"], ids=["field", "more"])
def test_every_field_case_gets_the_right_answer(tmp_path, cases):
    subprocess.run([sys.executable, cases / "make.py", tmp_path], check=True)
    misses, failed = runpy.run_path(str(FIELD / "check.py"))["misses"], {}
    for case in json.loads((cases / "cases.json").read_text()):
        command, name, *flags = case["args"]
        options = {
            flag[2:].replace("-", "_"): value if flag == "--format" else json.loads(value)
            for flag, value in zip(flags[::2], flags[1::2], strict=True)
        }
        try:
            answer = getattr(gr_cogsched, command)(tmp_path / name, **options)
        except gr_cogsched.InputError as error:  # some cases allow a refusal
            answer = {"error": str(error)}
        if found := list(misses(answer, case["expected"])):
            failed[case["name"]] = found
    assert failed == {}
