"""How benchmarks/room.py turns what it saw into its figures."""

import importlib

import pytest
from usrp.virtual import HERE


@pytest.fixture
def room(monkeypatch):
    monkeypatch.syspath_prepend(HERE.parent.parent / "benchmarks")
    return importlib.import_module("room")


def test_sending_on_lasts_until_the_last_hit_of_each_stay_that_was_hit(room):
    def burst(*parts, late=False):
        return {"event": "burst", "late": late, "parts": parts}

    stays = [{"event": "primary", "frequency": at, "air": on, "off": on + 0.5} for at, on in [(1, 1), (2, 1), (2, 3)]]
    bursts = [burst([1, 0.99, 1.01]), burst([3, 1.0, 1.2], [1, 1.2, 1.21]), burst([2, 1.6, 1.7], [2, 2.99, 3.02])]
    seen = importlib.import_module("room_trials").Seen(events=[*stays, *bursts, burst([2, 1.1, 1.2], late=True)])
    assert room.sending_on(seen) == pytest.approx([0.21, 0.02])


@pytest.mark.parametrize(
    ("key", "holds", "answer"),
    [
        ("slot", lambda setting: setting.slot >= 0.01, "shortest slot that holds: 10 ms"),
        ("slot", lambda setting: setting.slot < 0.01, "shortest slot that holds: none"),
        ("rate", lambda setting: 1e6 <= setting.rate <= 2e6, "widest channel that holds: 2 MS/s"),
    ],
)
def test_a_sweep_ends_at_the_first_miss_beyond_the_usual_setting(room, monkeypatch, capsys, key, holds, answer):
    monkeypatch.setattr(room.Table, "holds", lambda table, row: holds(table.setting))
    room.sweep(key, ["ping"], room.Setting(1e6, 1), 1, None)
    assert answer in capsys.readouterr().out
