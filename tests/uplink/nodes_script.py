"""A base station and user 0 as two processes, in one namespace so that they share its loopback."""

import subprocess
import sys

from usrp.virtual import COGSCHED, require_isolation

require_isolation()
node = [*COGSCHED, "node", sys.argv[1], "--transmit", "--json"]
with subprocess.Popen([*node, "base"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as base:
    try:
        assert any("started" in line for line in base.stderr)
        sys.exit(subprocess.run([*node, "0", "--slots", "400"], timeout=150).returncode)
    finally:
        base.terminate()
