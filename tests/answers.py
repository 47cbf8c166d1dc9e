"""A script's answer to its test. GNU Radio logs on standard output too, and a USRP sink does so until the very end."""

import json
import re
import sys


def give_answer(value):
    sys.stdout.write(f"\nanswer: {json.dumps(value, default=float)}\n")  # in one piece, so that no log line splits it


def answer_in(output):
    found = re.search(r"^answer: (.*)$", output, re.MULTILINE)
    assert found, output
    return json.loads(found[1])
