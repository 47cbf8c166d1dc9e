"""A base station and user 0 on virtual devices. They are threads, as only one process's devices share an air."""

import json
import os
import sys
import threading
from pathlib import Path

from gr_cogsched.experiments import uplink_node
from gr_cogsched.scenario.loading import load
from usrp.virtual import require_isolation

require_isolation()
scenario, started = load(sys.argv[1]), threading.Event()


def node(who, slots, tell):
    return uplink_node.run(scenario, who, "127.0.0.1:5760", None, slots, False, True, tell)


threading.Thread(target=node, args=("base", None, lambda _: started.set()), daemon=True).start()
assert started.wait(150)
Path("user.json").write_text(json.dumps(node("0", 200, print)))
os._exit(0)  # the base station has no end of its own
