"""The unit of each channel type."""

# The SI unit, the unit that MNE plots in, and the factor from the first to the second.
_UNITS = {
    **dict.fromkeys(("eeg", "ecog", "dbs"), ("V", "µV", 1e6)),
    **dict.fromkeys(("mag", "ref_meg"), ("T", "fT", 1e15)),
    **dict.fromkeys(("hbo", "hbr"), ("M", "µM", 1e6)),
    "seeg": ("V", "mV", 1e3),
    "csd": ("V/m²", "mV/m²", 1e3),
    "grad": ("T/m", "fT/cm", 1e13),
}
_ARBITRARY = ("AU", "AU", 1.0)


def si_unit(ch_type: str) -> str:
    """Return the name of the unit that a channel type is stored in."""
    return _UNITS.get(ch_type, _ARBITRARY)[0]


def plot_unit(ch_type: str) -> tuple[float, str]:
    """Return the factor from SI to the unit that MNE plots a channel type in, and its name."""
    _, name, factor = _UNITS.get(ch_type, _ARBITRARY)
    return factor, name
