"""Stands in for a controller's block, in tests with no flowgraph."""

from collections import defaultdict

from gr_cogsched.node.timers import Timers


class Recorder:
    """Keeps the message of each action under the action's name, and runs the controller's timers."""

    def __init__(self):
        self.done, self.wake_ups = defaultdict(list), []
        self.timers = Timers(self.wake_ups.append)
        self.set_timer, self.cancel_timer = self.timers.set, self.timers.cancel

    def __getattr__(self, name):
        return lambda *arguments: self.done[name].append(arguments[-1] if arguments else None)

    def sense(self, window, retune_at=None):
        self.done["sense"].append(window)

    def announce_delivery(self, delivered, packet):
        self.done["announce_delivery"].append(delivered)
