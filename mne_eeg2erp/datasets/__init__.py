"""Simulated studies, and loaders for the data sets of the EEG2ERP paper."""

from .erp_core import lateralize, load_erp_core
from .paper_splits import paper_protocol
from .simulation import simulate_study
from .speller import load_speller
from .wakeman_henson import load_wakeman_henson

__all__ = [
    "lateralize",
    "load_erp_core",
    "load_speller",
    "load_wakeman_henson",
    "paper_protocol",
    "simulate_study",
]
