"""The ERP of the most similar training subject."""

import numpy as np

from ..core.arrays import TrainingSet, Trials
from ..core.docstrings import fill_doc
from ..methods.calibration import ByCount, Calibration, probes
from .template import TemplateEstimator

_LEAST_WIDENING = 0.7  # on the template's error, where the targets' noise hides a neighbour's


@fill_doc
class NearestNeighborEstimator(TemplateEstimator):
    """The training subject's ERP, of the same condition, that is closest to the trials' mean.

    Mixed conditions each find their own neighbour and are weighted by their share of the
    trials. ``std`` is the error on left-out training subjects, by trial count. It is one of the
    baselines of the EEG2ERP paper [1]_.

    Parameters
    ----------
    %(picks_estimate)s
    %(verbose)s

    References
    ----------
    .. [1] %(norskov2025)s

    Examples
    --------
    The estimate is one training subject's average of that condition:

    >>> import numpy as np
    >>> import mne_eeg2erp as erp
    >>> *train, new = erp.datasets.simulate_study(8, 20, n_channels=4).epochs
    >>> evoked = erp.NearestNeighborEstimator().fit(train).predict(new["target"][:5])
    >>> averages = [epochs["target"].average().data for epochs in train]
    >>> sum(np.allclose(evoked.data, average, atol=1e-9) for average in averages)
    1
    """

    def _fit(self, study: TrainingSet) -> None:
        super()._fit(study)
        calibration = Calibration()
        rng = np.random.default_rng(0)
        examples = [self._errors(shares) for shares in np.eye(len(study.conditions))]
        stds = [
            None if errors is None else np.sqrt(np.sum(errors**2, axis=0)) for errors in examples
        ]
        for subject, trials in enumerate(study):
            for name, index in trials.conditions().items():
                condition = study.conditions.index(name)
                data = trials.data[index]
                std = stds[condition]
                if std is None:
                    continue
                for probe in probes(data, 1, rng):
                    average = data[probe.inputs].mean(axis=0)
                    nearest = self._nearest(average, trials.present, condition, subject)
                    calibration.add(probe, nearest, std, trials.present)
        self.widening_: ByCount = calibration.factors(lowest=_LEAST_WIDENING)

    def _nearest(
        self, average: np.ndarray, present: np.ndarray, condition: int, exclude: int = -1
    ) -> np.ndarray:
        subjects = np.flatnonzero(self.counts_[:, condition])
        erps = self.erps_[subjects[subjects != exclude], condition]
        erps = np.where(np.isfinite(erps), erps, self.templates_[condition])
        distances = np.sum((erps - average)[:, present] ** 2, axis=(1, 2))
        return erps[distances.argmin()]

    def _waveform(self, trials: Trials, shares: np.ndarray) -> np.ndarray:
        waveform = np.zeros(trials.data.shape[1:])
        for name, index in trials.conditions().items():
            condition = self.conditions_.index(name)
            average = trials.data[index].mean(axis=0)
            waveform += shares[condition] * self._nearest(average, trials.present, condition)
        return waveform

    def _widening(self, n_trials: int) -> float:
        return self.widening_(n_trials)
