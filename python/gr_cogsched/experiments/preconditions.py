"""What must hold before a flowgraph is built or a radio is opened."""

from ..errors import InputError, RunError
from ..scenario.network import applies_to
from ..scenario.schema import Scenario


def need_gnuradio(instead: str = "") -> None:
    try:
        import gnuradio.gr  # noqa: F401
    except ImportError as error:
        raise RunError(
            f"This Python cannot import GNU Radio ({error}). Run cogsched doctor for the fix{instead}."
        ) from None


def needs_flowgraph(scenario: Scenario) -> bool:
    """Whether the default engine builds one. Stand-alone nodes in virtual time run on an event loop instead."""
    return scenario.radio.is_hardware or scenario.radio.paced or not applies_to(scenario)


def check_flowgraph(scenario: Scenario, transmit: bool) -> None:
    """Refuses a scenario that could not run as a flowgraph, or whose hardware could not be held to its limits."""
    if (radio := scenario.radio).is_hardware:
        if radio.noise_figure is not None and radio.full_scale_dbm is None:
            raise InputError(
                "A USRP's output in dBm is unknown, so a limit in dBm could not be kept. Set radio.full_scale_dbm, or "
                "remove radio.noise_figure and give powers and gains relative to the link, or use the fast engine."
            )
        if radio.noise_figure is not None and radio.unit_dbfs is not None:
            raise InputError("In dBm, radio.full_scale_dbm gives every burst's level. Remove radio.unit_dbfs.")
        need_permission(scenario, transmit)
        if not getattr(scenario, "limits").max_power:  # noqa: B009
            raise InputError("Hardware needs a cap on every burst. Set limits.max_power.")
    need_gnuradio(", or choose the fast engine")


def need_permission(scenario: Scenario, transmit: bool) -> None:
    radio = scenario.radio
    frequencies = list(radio.frequencies or ())
    if (beacon := radio.beacon(len(frequencies))) is not None:
        frequencies.append(beacon)
    if not transmit:
        listed = ", ".join(f"{frequency / 1e6:g}" for frequency in frequencies)
        raise InputError(f"This scenario transmits on {listed} MHz. If you may do so there, add --transmit.")
