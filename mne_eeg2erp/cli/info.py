"""The ``info`` command."""

from argparse import Namespace

from ..estimating.training_record import learned_from_averages
from ..inputs.preprocessing import NO_EEG, Preprocessing
from ..storage.model_file import read_estimator


def run(args: Namespace) -> int:
    """Describe a saved model."""
    estimator = read_estimator(args.model)
    lines = {"Estimator": " ".join(repr(estimator).split())}
    if hasattr(estimator, "layout_"):
        layout = estimator.layout_
        length = (layout.n_times - 1) / layout.sfreq
        starts = sorted(set(layout.tmins.values()))
        windows = [f"{tmin:.3f} to {tmin + length:.3f} s" for tmin in starts]
        steps = dict.fromkeys(map(_steps_text, layout.preprocessing.values()))
        source = " (their averages)" if learned_from_averages(estimator) else ""
        lines |= {
            "Subjects": f"{len(estimator.subjects_)}{source}",
            "Conditions": ", ".join(estimator.conditions_),
            "Channels": f"{len(layout.ch_names)} ({', '.join(layout.ch_names)})",
            "Samples": f"{layout.n_times} at {layout.sfreq:g} Hz, {'; '.join(windows)}",
            "Preprocessing": "; ".join(steps),
        }
    if hasattr(estimator, "network_share_"):
        lines["Network share"] = ", ".join(
            f"{estimator.network_share_(count):.2f} at K={count}" for count in (1, 5, 20)
        )
    for label, value in lines.items():
        print(f"{label + ':':15s}{value}")
    return 0


def _steps_text(steps: Preprocessing) -> str:
    text = f"{steps.band[0]:g} to {steps.band[1]:g} Hz, baseline {steps.baseline}"
    if not steps.on_record:
        text = "filters and baseline not on record"
    return text if steps.reference == NO_EEG else f"{text}, {steps.reference} reference"
