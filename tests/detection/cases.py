"""Scenarios with a weak or a hidden primary."""

from primaries.links import beside

WEAK = {"samples": 200, "primary_snr": "0 dB", "pmd": 0.02}
HALF_BAND = {"method": "eigenvalue", "samples": 512, "primary_snr": "-4 dB", "primary_bandwidth": 0.5, "pmd": 0.05}
ALL = {"nodes": "all"}


def link(error_db=0, detector=WEAK, **keys):
    """The true floor is `error_db` above the one that the nodes are told."""
    return {
        "kind": "hopping",
        "availability": [0.3, 0.5, 0.7],
        "detector": detector,
        "sense_fraction": 0.1,
        "limits": {"avg_power": 10, "max_collision": 0.01},
        "air": {"noise_dbfs": -70 + error_db} | keys.pop("air", {}),
    } | keys


def cell(error_db=0, detector=WEAK, **keys):
    users = [{"arrival": 0.05}] * 2
    own = {"kind": "uplink", "users": users, "packet_bits": 100, "limits": {"max_power": 100, "max_collision": 0.01}}
    return link(error_db, detector, **own | {"sense_fraction": 0.05} | keys)


def hidden(fusion="or", stay="200 ms", **keys):
    """Only the receiver hears the primary, and no limit protects it."""
    traffic = {"packet": "1 ms", "stay": stay, "pause": stay}
    sensing = fusion and ALL | {"fusion": fusion}
    return beside(traffic, primary={"heard": ["-20 dB", "10 dB"]}, sensing=sensing, **keys)


def pooled(result, key):
    """The mean of all channels' `pd` or `pfa`."""
    shares = [share for share in result[key] if share is not None]
    return sum(shares) / len(shares)
