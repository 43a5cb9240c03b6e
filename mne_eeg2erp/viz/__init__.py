"""Figures and the HTML report. Each plotting function returns its figure."""

from .network_plots import classify_latents, plot_history, plot_latents
from .score_plots import plot_calibration, plot_condition_scores, plot_error_curves, save_report
from .topographies import plot_topographies
from .waveform_plots import plot_alignment, plot_conditions, plot_estimate

__all__ = [
    "classify_latents",
    "plot_alignment",
    "plot_calibration",
    "plot_condition_scores",
    "plot_conditions",
    "plot_error_curves",
    "plot_estimate",
    "plot_history",
    "plot_latents",
    "plot_topographies",
    "save_report",
]
