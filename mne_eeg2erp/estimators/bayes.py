"""The estimators around the hierarchical model."""

import numpy as np

from ..core.arrays import AverageSet, Estimate, TrainingSet, Trials
from ..core.docstrings import fill_doc
from ..core.messages import Verbose
from ..data.channels import Picks
from ..data.settings import check_option
from ..methods.bayes.fitting import fit_model
from ..methods.bayes.from_averages import fit_averages
from ..methods.bayes.model import BayesModel, estimate_alone
from .adapting import Adaptable
from .base import BaseERPEstimator


@fill_doc
class BayesEstimator(Adaptable):
    """The posterior mean of a hierarchical Gaussian model. It fits in seconds, without torch.

    The training subjects give a template for each condition and show how subjects differ from
    it. A new subject's trials are weighted by their own noise, and believed as far as they
    outweigh it, so the estimate converges to the data as trials are added. Shrinkage and the
    width of the bands are chosen on left-out training subjects. With ``by_event_type=True``,
    a subject's conditions are estimated together.

    ``fit`` also takes the averages of earlier studies, or one set of grand averages; see
    :func:`read_averages`. The noise then comes from the new subject's trials alone.

    Parameters
    ----------
    use_labels : bool
        If False, the condition is inferred from the signal. If True, the event name chooses
        the template. That lowers the error, but writes the training set's effects into every
        subject, so differences between conditions can no longer be tested.
    %(picks_estimate)s
    %(verbose)s

    Notes
    -----
    The manual's page on :doc:`the method </method>` gives the equations. The posterior is that of
    Gaussian process regression [1]_, mixed over a few hypotheses on the ERP's size and timing.

    References
    ----------
    .. [1] %(rasmussen2006)s

    Examples
    --------
    Fit on eleven simulated subjects, and estimate the twelfth one's ERP from five trials:

    >>> import mne_eeg2erp as erp
    >>> *train, new = erp.datasets.simulate_study(12, 20, n_channels=4).epochs
    >>> estimator = erp.BayesEstimator().fit(train)
    >>> evoked = estimator.predict(new["target"][:5])
    >>> evoked.nave, evoked.std.shape
    (5, (4, 129))

    Averages are enough to learn from:

    >>> averages = [epochs.average(by_event_type=True) for epochs in train]
    >>> erp.BayesEstimator().fit(averages).conditions_
    ['standard', 'target']
    """

    converges = True
    _dtype = np.float32
    model_: BayesModel

    def __init__(
        self, *, use_labels: bool = False, picks: Picks = None, verbose: Verbose = None
    ) -> None:
        super().__init__(picks=picks, verbose=verbose)
        self.use_labels = use_labels

    def _check_params(self) -> None:
        check_option("use_labels", self.use_labels, (False, True))

    def _fit(self, study: TrainingSet) -> None:
        self.model_, _ = fit_model(study, self.use_labels)

    def _fit_averages(self, averages: AverageSet) -> None:
        self.model_ = fit_averages(averages)

    def _templates(self) -> np.ndarray | None:
        return self.model_.templates()

    def _estimate(self, trials: Trials, groups: list[np.ndarray]) -> Estimate:
        return self.model_.estimate(trials, groups, self.use_labels)


@fill_doc
class GPEstimator(BaseERPEstimator):
    """The model of :class:`BayesEstimator` with no training set: a generic prior alone.

    An ERP is expected to be a sum of smooth bumps, which widen with latency or lie anywhere, or
    else to have any spectrum. The trials choose among those, and among time scales and sizes,
    and they give the noise, so one trial has a ``std`` too. It works on any montage, rate and
    window, and converges to the data. With ``by_event_type=True``, a subject's conditions are
    estimated together.

    ``fit`` is optional. It learns nothing, and only fixes the channels and the window.

    Parameters
    ----------
    %(picks_estimate)s
    %(verbose)s

    Notes
    -----
    Each family of bumps is the covariance of a Gaussian process [1]_. The manual's page on
    :doc:`the method </method>` gives the equations.

    References
    ----------
    .. [1] %(rasmussen2006)s

    Examples
    --------
    Five simulated trials give an estimate that is closer to the truth than their plain average:

    >>> import mne_eeg2erp as erp
    >>> study = erp.datasets.simulate_study(1, 20, n_channels=4)
    >>> trials = study.epochs[0]["target"][:5]
    >>> truth = study.truth[0]["target"].data
    >>> estimate = erp.GPEstimator().predict(trials)
    >>> print((estimate.data - truth).std() < (trials.average().data - truth).std())
    True
    """

    _requires_fit = False
    converges = True
    _dtype = np.float32

    def _fit(self, study: TrainingSet) -> None:
        pass

    def _fit_averages(self, averages: AverageSet) -> None:
        pass

    def _estimate(self, trials: Trials, groups: list[np.ndarray]) -> Estimate:
        return estimate_alone(trials, groups)
