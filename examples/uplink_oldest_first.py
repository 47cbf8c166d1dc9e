"""A policy of your own. A scenario names it as `policy: uplink_oldest_first.py:OldestFirst`."""

from gr_cogsched.uplink import Policy, Slot


class OldestFirst(Policy):
    """Serves the packet that has waited longest, weighted by what its user's channel carries in this slot."""

    needs_gains = True

    def choose(self, slot: Slot) -> tuple[int, float] | None:
        def merit(user: int) -> float:
            return (slot.waited[user] + 1) * slot.bits(slot.max_power(user) * slot.gain[user])

        user = max(slot.backlog.nonzero()[0], key=merit)
        return user, slot.max_power(user)
