"""The unit of each channel type, as MNE has it."""

from mne.defaults import DEFAULTS


def si_unit(ch_type: str) -> str:
    """Return the name of the unit that a channel type is stored in."""
    return DEFAULTS["si_units"].get(ch_type, "AU")


def table_unit(si: str) -> tuple[float, str]:
    """Return the factor from an SI unit to the one that files are in, and its name."""
    if si == "s":
        return 1e3, "ms"
    return plot_unit(next((kind for kind, unit in DEFAULTS["si_units"].items() if unit == si), ""))


def plot_unit(ch_type: str) -> tuple[float, str]:
    """Return the factor from SI to the unit that MNE plots a channel type in, and its name."""
    return DEFAULTS["scalings"].get(ch_type, 1.0), DEFAULTS["units"].get(ch_type, "AU")
