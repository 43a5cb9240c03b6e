"""The ``info`` command."""

from argparse import Namespace
from typing import Any

from ..io.model_file import read_estimator


def run(args: Namespace) -> int:
    """Describe a saved model."""
    estimator: Any = read_estimator(args.model)
    lines = {"Estimator": " ".join(repr(estimator).split())}
    if hasattr(estimator, "layout_"):
        layout = estimator.layout_
        length = (layout.n_times - 1) / layout.sfreq
        windows = [
            f"{tmin:.3f} to {tmin + length:.3f} s" for tmin in sorted(set(layout.tmins.values()))
        ]
        steps = {
            f"{found.band[0]:g} to {found.band[1]:g} Hz, baseline {found.baseline}, "
            f"{found.reference} reference": None
            for found in layout.preprocessing.values()
        }
        lines |= {
            "Subjects": str(len(estimator.subjects_)),
            "Conditions": ", ".join(estimator.conditions_),
            "Channels": f"{len(layout.ch_names)} ({', '.join(layout.ch_names)})",
            "Samples": f"{layout.n_times} at {layout.sfreq:g} Hz, {'; '.join(windows)}",
            "Preprocessing": "; ".join(steps),
        }
    if hasattr(estimator, "network_share_"):
        lines["Network share"] = ", ".join(
            f"{estimator.network_share_(k):.2f} at K={k}" for k in (1, 5, 20)
        )
    print(*(f"{label + ':':15s}{value}" for label, value in lines.items()), sep="\n")
    return 0
