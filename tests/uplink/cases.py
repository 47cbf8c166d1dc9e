"""Scenarios that the uplink's tests share."""

import socket

import gr_cogsched
import numpy as np
from gr_cogsched.uplink import Cell, Limits, User, policies

POLICIES = tuple(policies.POLICIES)
GAINS = (2, 0.4), (4, 0.2)


def thesis(policy=None, arrival=0.01, bounds=(None, None), budget=None, each=({}, {}), **more):
    """The thesis's two-user cell. `each` has more keys for each user."""
    users = [
        {"arrival": arrival, "gain": gain, "interference_gain": to_primary, "max_delay": bound} | own
        for (gain, to_primary), bound, own in zip(GAINS, bounds, each, strict=True)
    ]
    limits = {"max_power": 100, "peak_interference": 50, "avg_interference": budget}
    return {"kind": "uplink", "policy": policy, "limits": limits, "users": users} | more


def brisk(policy=None, **changes):
    """With short packets, so that a flowgraph's few slots see many."""
    return thesis(policy, **{"arrival": 0.045, "packet_bits": 200} | changes)


def unlike(count, seed, total_arrival=0.028, **changes):
    draw = np.random.default_rng(seed).uniform
    shares = 5 ** draw(size=count)
    users = [
        {"arrival": total_arrival * share, "gain": 0.5 * 16 ** draw(), "interference_gain": 0.05 * 16 ** draw()}
        for share in shares / shares.sum()
    ]
    return thesis(**changes) | {"users": users}


def brisk_cell(budget=None, **more):
    users = [User(arrival=0.03, gain=gain, interference_gain=to_primary) for gain, to_primary in GAINS]
    limits = Limits(max_power=100, peak_interference=50, avg_interference=budget)
    return Cell(users=users, limits=limits, packet_bits=200, **more)


def with_files(folder, scenario, *sizes):
    """Each user sends a file, as fast as it can."""
    payload = [{"send": str(folder / f"in{user}"), "receive": str(folder / f"out{user}")} for user in range(len(sizes))]
    for user, size in enumerate(sizes):
        (folder / f"in{user}").write_bytes(np.random.default_rng(user).bytes(size))
    return scenario | {"payload": payload, "users": [user | {"arrival": None} for user in scenario["users"]]}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fast(scenario, slots=None, seed=None):
    return gr_cogsched.run(scenario, engine="fast", slots=slots, seed=seed)


def record_air(monkeypatch):
    """The list that the truth about each of a flowgraph's transmissions will be added to."""
    from gr_cogsched.flowgraphs.uplink_referee import Referee

    on_air, score = [], Referee.burst
    monkeypatch.setattr(Referee, "burst", lambda self, truth: (on_air.append(truth), score(self, truth)))
    return on_air


def assert_invariants(result, limits):
    assert result["peak_power"] <= limits["max_power"]
    assert result["peak_interference"] <= limits["peak_interference"]
    assert result["arrived"] == np.sum([result[key] for key in ("delivered", "dropped", "queued")], axis=0).tolist()
    assert result["dropped"] == np.sum(list(result["dropped_by"].values()), axis=0).tolist()
    assert result["faults"] == result.get("outages", 0) == 0
