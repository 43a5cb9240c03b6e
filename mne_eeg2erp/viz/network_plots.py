"""What the network learned: its training history and its latent spaces."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.manifold import TSNE
from sklearn.model_selection import cross_val_score
from sklearn.utils.validation import check_is_fitted

from ..base import EpochsLike
from ..estimator import ERPEstimator
from ..inputs.subjects import split_subjects
from .canvas import colour, finish, get_axes, legend


def _check_network(estimator: Any) -> None:
    if not isinstance(estimator, ERPEstimator):
        raise TypeError(f"{type(estimator).__name__} has no network. Pass an ERPEstimator.")
    check_is_fitted(estimator)


def plot_history(estimator: ERPEstimator, *, axes: Any = None, show: bool = True) -> Figure:
    """Plot the training losses, and the R² on the validation subjects.

    Parameters
    ----------
    estimator : ERPEstimator
        A fitted estimator.
    axes : list of Axes | None
        Two axes.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    _check_network(estimator)
    names = ["likelihood", "permutation", "contrastive"]
    history = pd.DataFrame(estimator.history_, columns=["step", *names, "validation_r2"])
    figure, ((left, right),) = get_axes(axes, 1, 2, (4.5, 3.2))
    legend(left, {name: left.plot(history["step"], history[name])[0] for name in names})
    left.set(xlabel="Step", ylabel="Loss")
    right.plot(history["step"], 100 * history["validation_r2"], "o-", color="k", ms=3)
    if history["validation_r2"].notna().any():
        best = history.loc[history["validation_r2"].idxmax(), "step"]
        top = 100 * history["validation_r2"].max()
        if right.get_ylim()[0] < top - 100:  # the first scores would flatten the rest
            right.set_ylim(top - 100, top + 5)
        legend(right, {"Weights kept": right.axvline(best, color="0.6", ls="--")})
    right.set(xlabel="Step", ylabel="Validation R² (%)")
    return finish(figure, show)


def _encode(
    estimator: ERPEstimator, subjects: EpochsLike, n_trials: int
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return the latents of each space, and each row's subject and condition."""
    _check_network(estimator)
    latents = []
    labels = []
    for subject in split_subjects(subjects):
        for condition in subject.conditions:
            for part in subject.select([condition]).parts:
                if len(part.index) >= n_trials:
                    latents.append(estimator.transform(part.get_epochs(), n_trials))
                    labels += [(subject.name, condition)] * len(latents[-1].task)
    if len(labels) < 4:
        raise ValueError(f"There are too few groups of {n_trials} trials. Lower n_trials.")
    spaces = ("subject", "task")
    features = dict(zip(spaces, np.concatenate(latents, axis=1), strict=True))
    return features, dict(zip(spaces, np.transpose(labels), strict=True))


def _classify(latents: dict[str, np.ndarray], labels: dict[str, np.ndarray]) -> pd.DataFrame:
    rows = []
    for label, classes in labels.items():
        counts = np.unique(classes, return_counts=True)[1]
        for space, features in latents.items():
            accuracy = np.nan
            if len(counts) > 1 and counts.min() > 1:
                trees = ExtraTreesClassifier(random_state=0)
                n_folds = min(5, int(counts.min()))
                accuracy = cross_val_score(
                    trees, features, classes, cv=n_folds, scoring="balanced_accuracy"
                ).mean()
            rows.append(
                {"latent": space, "label": label, "accuracy": accuracy, "chance": 1 / len(counts)}
            )
    return pd.DataFrame(rows)


def classify_latents(
    estimator: ERPEstimator, subjects: EpochsLike, n_trials: int = 5
) -> pd.DataFrame:
    """Check how well subject and task can be told from each latent space.

    This is the paper's five-fold check, with extremely randomised trees in place of XGBoost.

    Parameters
    ----------
    estimator : ERPEstimator
        A fitted estimator.
    subjects : Epochs | list of Epochs
        Subjects that were not used in ``fit``.
    n_trials : int
        How many trials of one condition are averaged for each latent. No trial is used twice.

    Returns
    -------
    accuracies : DataFrame
        The balanced ``accuracy`` and its ``chance`` level, by ``latent`` space and ``label``.
    """
    return _classify(*_encode(estimator, subjects, n_trials))


def plot_latents(
    estimator: ERPEstimator,
    subjects: EpochsLike,
    n_trials: int = 5,
    *,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot both latent spaces by t-SNE, with all four accuracies of :func:`classify_latents`.

    Parameters
    ----------
    estimator : ERPEstimator
        A fitted estimator.
    subjects : Epochs | list of Epochs
        Subjects that were not used in ``fit``.
    n_trials : int
        How many trials of one condition are averaged for each latent. No trial is used twice.
    axes : list of Axes | None
        Two axes.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : Figure
        The figure.
    """
    latents, labels = _encode(estimator, subjects, n_trials)
    accuracies = _classify(latents, labels).set_index(["latent", "label"])
    figure, (row,) = get_axes(axes, 1, 2, (5.2, 4))
    for ax, (space, features) in zip(row, latents.items(), strict=True):
        embedding = TSNE(perplexity=min(30, len(features) / 4), random_state=0)
        points = embedding.fit_transform(features)
        clouds = {
            str(name): ax.scatter(*points[labels[space] == name].T, s=12, color=colour(index))
            for index, name in enumerate(np.unique(labels[space]))
        }
        lines = [
            "{} decoded: {:.0%}, chance {:.0%}".format(label, *accuracies.loc[space, label])
            for label in labels
            if np.isfinite(accuracies.loc[(space, label), "accuracy"])
        ]
        ax.set(
            title="\n".join([f"{space.capitalize()} latent", *lines]),
            xticks=[],
            yticks=[],
        )
        if len(clouds) <= 20:
            legend(ax, clouds, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0)
    return finish(figure, show)
