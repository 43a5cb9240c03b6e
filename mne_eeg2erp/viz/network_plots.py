"""What the network learned: its training history and its latent spaces."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.manifold import TSNE
from sklearn.model_selection import cross_val_score
from sklearn.utils.validation import check_is_fitted

from ..core.docstrings import fill_doc
from ..data.epochs import EpochsLike, split_subjects
from ..estimators.erp import ERPEstimator
from .canvas import AxesLike, colour, finish, get_axes, legend, legend_beside

_LOSSES = ("likelihood", "permutation", "contrastive")
_SPACES = ("subject", "task")
_MIN_LATENTS = 4
_MAX_FOLDS = 5
_MAX_IN_LEGEND = 20  # as many as there are colours


def _check_network(estimator: object) -> None:
    if not isinstance(estimator, ERPEstimator):
        raise TypeError(f"{type(estimator).__name__} has no network. Pass an ERPEstimator.")
    check_is_fitted(estimator)


@fill_doc
def plot_history(estimator: ERPEstimator, *, axes: AxesLike = None, show: bool = True) -> Figure:
    """Plot the training losses, and the R² on the validation subjects.

    Parameters
    ----------
    %(estimator_network)s
    %(axes_two)s
    %(show)s

    Returns
    -------
    %(fig)s

    Examples
    --------
    Train a tiny network for a moment, and look at how it went:

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(6, 12, n_channels=4, sfreq=32).epochs
    >>> network = erp.ERPEstimator(width=8, n_stages=2, n_epochs=1, verbose=False).fit(subjects)
    >>> fig = erp.viz.plot_history(network, show=False)
    >>> [ax.get_ylabel() for ax in fig.axes]
    ['Loss', 'Validation R² (%)']
    """
    _check_network(estimator)
    history = pd.DataFrame(estimator.history_, columns=["step", *_LOSSES, "validation_r2"])
    figure, grid = get_axes(axes, 1, 2, (4.5, 3.2))
    left, right = grid[0]
    lines = {name: left.plot(history["step"], history[name])[0] for name in _LOSSES}
    legend(left, lines)
    left.set(xlabel="Step", ylabel="Loss")
    right.plot(history["step"], 100 * history["validation_r2"], "o-", color="k", ms=3)
    if history["validation_r2"].notna().any():
        best_step = history.loc[history["validation_r2"].idxmax(), "step"]
        best_r2 = 100 * history["validation_r2"].max()
        if right.get_ylim()[0] < best_r2 - 100:  # the first scores would flatten the rest
            right.set_ylim(best_r2 - 100, best_r2 + 5)
        legend(right, {"Weights kept": right.axvline(best_step, color="0.6", ls="--")})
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
    if len(labels) < _MIN_LATENTS:
        raise ValueError(f"There are too few groups of {n_trials} trials. Lower n_trials.")
    by_space = dict(zip(_SPACES, np.concatenate(latents, axis=1), strict=True))
    labels_by_space = dict(zip(_SPACES, np.transpose(labels), strict=True))
    return by_space, labels_by_space


def _classify(latents: dict[str, np.ndarray], labels: dict[str, np.ndarray]) -> pd.DataFrame:
    rows = []
    for label, classes in labels.items():
        _, counts = np.unique(classes, return_counts=True)
        for space, features in latents.items():
            accuracy = np.nan
            if len(counts) > 1 and counts.min() > 1:
                trees = ExtraTreesClassifier(random_state=0)
                n_folds = min(_MAX_FOLDS, int(counts.min()))
                accuracy = cross_val_score(
                    trees, features, classes, cv=n_folds, scoring="balanced_accuracy"
                ).mean()
            rows.append(
                {"latent": space, "label": label, "accuracy": accuracy, "chance": 1 / len(counts)}
            )
    return pd.DataFrame(rows)


@fill_doc
def classify_latents(
    estimator: ERPEstimator, subjects: EpochsLike, n_trials: int = 5
) -> pd.DataFrame:
    """Check how well subject and task can be told from each latent space.

    This is the five-fold check of [1]_, with extremely randomised trees in place of XGBoost.

    Parameters
    ----------
    %(estimator_network)s
    %(subjects_unseen)s
    %(n_trials_latent)s

    Returns
    -------
    accuracies : DataFrame
        The balanced ``accuracy`` and its ``chance`` level, by ``latent`` space and ``label``.

    References
    ----------
    .. [1] %(norskov2025)s

    Examples
    --------
    Train a tiny network for a moment, and decode three subjects whom it has not seen:

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(9, 12, n_channels=4, sfreq=32).epochs
    >>> network = erp.ERPEstimator(width=8, n_stages=2, n_epochs=1, verbose=False)
    >>> accuracies = erp.viz.classify_latents(network.fit(subjects[:6]), subjects[6:], n_trials=12)
    >>> accuracies[["latent", "label", "chance"]].round(2)
        latent    label  chance
    0  subject  subject    0.33
    1     task  subject    0.33
    2  subject     task    0.50
    3     task     task    0.50
    """
    latents, labels = _encode(estimator, subjects, n_trials)
    return _classify(latents, labels)


@fill_doc
def plot_latents(
    estimator: ERPEstimator,
    subjects: EpochsLike,
    n_trials: int = 5,
    *,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Plot both latent spaces by t-SNE, with all four accuracies of :func:`classify_latents`.

    Parameters
    ----------
    %(estimator_network)s
    %(subjects_unseen)s
    %(n_trials_latent)s
    %(axes_two)s
    %(show)s

    Returns
    -------
    %(fig)s

    Examples
    --------
    Train a tiny network for a moment, and show where it puts three subjects whom it has not seen:

    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(9, 12, n_channels=4, sfreq=32).epochs
    >>> network = erp.ERPEstimator(width=8, n_stages=2, n_epochs=1, verbose=False)
    >>> network = network.fit(subjects[:6])
    >>> fig = erp.viz.plot_latents(network, subjects[6:], n_trials=12, show=False)
    >>> [ax.get_title().splitlines()[0] for ax in fig.axes]
    ['Subject latent', 'Task latent']
    """
    latents, labels = _encode(estimator, subjects, n_trials)
    accuracies = _classify(latents, labels).set_index(["latent", "label"])
    figure, grid = get_axes(axes, 1, 2, (5.2, 4))
    for ax, (space, features) in zip(grid[0], latents.items(), strict=True):
        embedding = TSNE(perplexity=min(30, len(features) / 4), random_state=0)
        points = embedding.fit_transform(features)
        clouds = {}
        for index, name in enumerate(np.unique(labels[space])):
            x, y = points[labels[space] == name].T
            clouds[str(name)] = ax.scatter(x, y, s=12, color=colour(index))
        title_lines = [f"{space.capitalize()} latent"]
        for label in labels:
            accuracy, chance = accuracies.loc[space, label]
            if np.isfinite(accuracy):
                title_lines.append(f"{label} decoded: {accuracy:.0%}, chance {chance:.0%}")
        ax.set(title="\n".join(title_lines), xticks=[], yticks=[])
        if len(clouds) <= _MAX_IN_LEGEND:
            legend_beside(ax, clouds, handletextpad=0)
    return finish(figure, show)
