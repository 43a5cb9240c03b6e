"""The Bayesian estimate blended with a network, or a network alone."""

from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from ..core.arrays import (
    AverageSet,
    Estimate,
    Seed,
    TrainingSet,
    Trials,
    as_generator,
    equal_weights,
)
from ..core.docstrings import fill_doc
from ..core.files import PathLike
from ..core.messages import Verbose, logger, warn
from ..core.noise import within_passband
from ..core.notes import Note
from ..data.channels import Picks
from ..data.epochs import EpochsLike, single_subject
from ..data.settings import check_count, check_number, check_option
from ..methods.bayes.fitting import FEW_SUBJECTS, fit_model
from ..methods.bayes.from_averages import fit_averages
from ..methods.calibration import ByCount
from ..methods.network import config
from ..methods.network.training_cells import choose_held_out, front_prior, read_cells, split_cells
from .adapting import Adaptable


class Latents(NamedTuple):
    """The two halves of the bottleneck, each of shape (n_rows, n_features)."""

    subject: np.ndarray
    task: np.ndarray


def no_network() -> dict[str, object]:
    """Return the fitted attributes of an estimator that has its anchor alone."""
    return {"network_share_": ByCount.constant(0), "network_gain_": 0.0}


def untrained_network() -> dict[str, object]:
    """Return those of an estimator whose network was never trained."""
    return no_network() | {"history_": [], "validation_subjects_": []}


@fill_doc
class ERPEstimator(Adaptable):
    """A Bayesian estimate, blended with a network adapted from EEG2ERP where that helps.

    The anchor is the estimate of :class:`BayesEstimator`, and on real recordings nearly all of
    the accuracy comes from it. Held-out subjects decide the network's share at each trial count,
    which is none where it does not help, so the estimate converges to the data. Ctrl-C during
    training keeps the best model so far. Fitted on averages, it is the anchor alone.

    The anchor and the default network are not in the EEG2ERP paper [1]_. :meth:`from_paper`
    gives that paper's method.

    Parameters
    ----------
    anchor : bool
        If False, the network alone makes the estimate.
    published : bool
        If True, the network and its training follow the paper's text, at the size that the other
        parameters give. They differ from the authors' program in layers, examples and schedule;
        the manual's page on the method lists how. The default network is our own: it starts as a
        Wiener filter from the Bayesian model, and is trained on drawn subjects.
    use_labels : bool
        Whether event names choose the anchor's template; see :class:`BayesEstimator` for what
        that costs.
    width : int | None
        The number of features in each layer. None takes 16, or 32 for the published network on
        more than eight channels.
    n_stages : int | None
        How often the time axis is halved. None sizes it to the samples.
    n_layers : int
        The number of transformer layers in the encoder, and in the published decoder.
    n_epochs : float | None
        The length of training; an epoch has one example for every two training trials. None
        sizes it to the data and to a laptop CPU, and stops as soon as held-out subjects show
        that the network is adding nothing to the anchor.
    batch_size : int
        Examples in a step: two of each cell of a subject by condition grid.
    learning_rate : float
        The peak of the one-cycle schedule.
    ablations : tuple of str
        Ablations of the published network, with ``anchor=False``: ``"no_variance"`` (no variance
        decoder), ``"no_count"`` (no trial-count embedding), ``"single_trial"`` (one trial in at
        a time, pooled by inverse variance), ``"cslp_ae"`` (the plain autoencoder on single
        trials) and ``"cslp_ae_averaged"`` (the same on averages).
    validation : float | list of str
        The share of subjects held out from the network to choose its weights, or their names.
    checkpoint : path-like | None
        A file that training writes as it goes. If it exists, the fit resumes from it.
    device : str
        The torch device for training; ``"auto"`` takes a GPU if there is one, and the CPU if
        that fails. Prediction runs on the CPU.
    random_state : int | Generator | RandomState | None
        The seed of training.
    %(picks_estimate)s
    %(verbose)s

    Attributes
    ----------
    history_ : list of dict
        The losses, validation R² and seconds of each stretch of training. It is empty in a model
        that had no use for a network, or no trials to train one.
    validation_subjects_ : list of str
        The subjects held out from the network.
    network_share_ : callable
        Gives the network's share of the estimate at a trial count.
    network_gain_ : float
        The most R² that this adds on the held-out subjects, at any trial count.

    References
    ----------
    .. [1] %(norskov2025)s

    Examples
    --------
    Fit on eleven simulated subjects, and estimate the twelfth one's ERP from five trials.
    ``n_epochs=1`` keeps this example quick; leave it out for real work.

    >>> import mne_eeg2erp as erp
    >>> *train, new = erp.datasets.simulate_study(12, 20, n_channels=4).epochs
    >>> estimator = erp.ERPEstimator(n_epochs=1).fit(train)
    >>> evoked = estimator.predict(new["target"][:5])
    >>> evoked.nave, evoked.std.shape
    (5, (4, 129))
    """

    _dtype = np.float32

    def __init__(
        self,
        *,
        anchor: bool = True,
        published: bool = False,
        use_labels: bool = False,
        width: int | None = None,
        n_stages: int | None = None,
        n_layers: int = 1,
        n_epochs: float | None = None,
        batch_size: int = 32,
        learning_rate: float = 3e-3,
        ablations: tuple[str, ...] = (),
        validation: float | list[str] = 0.2,
        checkpoint: PathLike | None = None,
        device: str = "auto",
        random_state: Seed = 0,
        picks: Picks = None,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(picks=picks, verbose=verbose)
        self.anchor = anchor
        self.published = published
        self.use_labels = use_labels
        self.width = width
        self.n_stages = n_stages
        self.n_layers = n_layers
        self.n_epochs = n_epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.ablations = ablations
        self.validation = validation
        self.checkpoint = checkpoint
        self.device = device
        self.random_state = random_state

    @property
    def converges(self) -> bool:  # type: ignore[override]
        """Whether the estimate tends to the plain average as trials are added."""
        return bool(self.anchor)

    @classmethod
    def from_paper(cls, **overrides: Any) -> Self:
        """Return the published network alone, at its published width, depth and epochs.

        It follows the paper's text, and differs from the authors' program in ways that the
        manual's page on the method lists. It needs a GPU, and it does not converge to the data
        as trials are added.

        Parameters
        ----------
        **overrides : dict
            Parameters to change, such as ``width=32``.

        Returns
        -------
        estimator : ERPEstimator
            An unfitted estimator.

        Examples
        --------
        The published network at a width that a laptop can train:

        >>> import mne_eeg2erp as erp
        >>> estimator = erp.ERPEstimator.from_paper(width=32, n_layers=1, batch_size=32)
        >>> estimator.anchor, estimator.published, estimator.n_epochs
        (False, True, 200)
        """
        params: dict[str, Any] = {"anchor": False, "published": True, **config.PAPER, **overrides}
        return cls(**params)

    @fill_doc
    def transform(self, epochs: EpochsLike, n_trials: int = 1) -> Latents:
        """Return the subject and task latents of one subject's trials.

        Parameters
        ----------
        %(epochs_one_subject)s
        n_trials : int
            How many consecutive trials are averaged for each row. A remainder is left out.

        Returns
        -------
        subject, task : ndarray, shape (len(epochs) // n_trials, n_features)
            The two halves of the bottleneck, flattened.
        """
        _, _, trials = self._read(single_subject(epochs), unseen=False)
        if not hasattr(self, "_runner"):
            raise ValueError(
                "A model that was adapted, made by a study or fitted on averages has no network, "
                "and so no latents. Fit one on trials."
            )
        if check_count("n_trials", n_trials) > len(trials):
            raise ValueError(f"n_trials={n_trials} is more than the {len(trials)} trials given.")
        rows = []
        for stop in range(n_trials, len(trials) + 1, n_trials):
            chosen = trials[np.arange(stop - n_trials, stop)]
            rows.append(self._runner.queries(chosen))
        latents = self._runner.latents([query for row in rows for query in row])
        # A network that takes single trials has several latents for each row.
        subject, task = latents.reshape(2, len(rows), -1, latents.shape[-1]).mean(axis=2)
        return Latents(subject, task)

    def _check_params(self) -> None:
        check_option("anchor", self.anchor, (True, False))
        check_option("published", self.published, (False, True))
        check_option("use_labels", self.use_labels, (False, True))
        for name in ("width", "n_stages"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        if self.n_stages is not None:
            check_number("n_stages", self.n_stages, below=13)
        check_count("n_layers", self.n_layers)
        check_count("batch_size", self.batch_size, minimum=2)
        check_number("learning_rate", self.learning_rate)
        if self.n_epochs is not None:
            check_number("n_epochs", self.n_epochs)
        if np.ndim(self.validation) == 0:
            check_number("validation", self.validation, zero=True, below=1)
        for ablation in self._ablations:
            check_option("Each of ablations", ablation, config.ABLATIONS)
        if self.anchor and self._ablations:
            raise ValueError(
                "ablations are of the published network. Pass anchor=False with them."
            )
        if self.use_labels and not self.anchor:
            raise ValueError("Only the anchor uses labels. Pass anchor=True or use_labels=False.")

    @property
    def _ablations(self) -> tuple[str, ...]:
        return (self.ablations,) if isinstance(self.ablations, str) else tuple(self.ablations)

    def _fit(self, study: TrainingSet) -> None:
        from ..methods.network import from_trials

        if self.device != "auto":  # a mistyped one is found before the work starts
            from_trials.choose_device(self.device)
        seed = None
        if not isinstance(self.random_state, Integral):  # only the checkpoint can repeat that
            seed = from_trials.saved_seed(self.checkpoint)
        if seed is None:
            seed = int(as_generator(self.random_state).integers(2**31))
        held_out_subjects = choose_held_out(self.validation, study.names, seed)
        self.model_ = None
        models_without = None
        if self.anchor:
            self.model_, models_without = fit_model(study, self.use_labels)
        elif len(study) < FEW_SUBJECTS:
            warn("network_of_few_subjects", count=len(study))
        training, held_out = split_cells(read_cells(study, models_without), held_out_subjects)
        validated = sorted({cell.subject for cell in held_out})
        self.validation_subjects_ = [study.names[index] for index in validated]

        published = self.published or bool(self._ablations)
        architecture = config.design(
            study.shape, published, self._ablations, self.width, self.n_stages, self.n_layers
        )
        schedule = config.Schedule(
            n_steps=0,  # the plan sets both counts
            n_checks=0,
            batch_size=self.batch_size,
            learning_rate=self.learning_rate,
            seed=seed,
            on_trial=self.anchor and self.n_epochs is None,
        )
        cell_sizes = [len(cell.trials) for cell in training]
        fitted = from_trials.fit_network(
            training,
            held_out,
            architecture,
            config.plan(architecture, published, cell_sizes, self.n_epochs, schedule),
            None if published else front_prior(study, training),
            self.use_labels,
            device=self.device,
            checkpoint=self.checkpoint,
        )
        self._runner = fitted.runner
        self.history_ = fitted.history
        if self.anchor:
            self._set_state(no_network())
            if held_out:
                self.network_share_, self.network_gain_ = fitted.validation.shares()
            self._log_gain()
        else:
            self.network_share_ = ByCount.constant(1)
            self.widening_, self.error_shape_ = fitted.validation.bands()

    def _log_gain(self) -> None:
        gain = self.network_gain_
        added = f"up to {100 * gain:.1f} points of R2" if gain else "nothing"
        n_steps = int(self.history_[-1]["step"]) if self.history_ else 0
        logger.info(f"The network added {added} on held-out subjects, after {n_steps} steps.")

    def _fit_averages(self, averages: AverageSet) -> None:
        if not self.anchor:
            raise TypeError(
                "The network needs single trials. Pass the Epochs that these were averaged from, "
                "or anchor=True."
            )
        self.model_ = fit_averages(averages)
        self._set_state(untrained_network())
        warn("network_not_trained")

    def _estimate(self, trials: Trials, groups: list[np.ndarray]) -> Estimate:
        if self.model_ is None:
            return self._network_alone(trials, groups)
        estimate = self.model_.estimate(trials, groups, self.use_labels)
        # It has learned nothing about subjects who are unlike the training set.
        share = self.network_share_(len(trials)) * (1 - estimate.p_atypical)
        # It takes one condition at a time, which would invent effects at unequal counts.
        if len(groups) > 1 or share == 0:
            return estimate
        of_network, _ = self._runner.run([self._runner.queries(trials)])
        step = within_passband(of_network - estimate.mean, trials.data)
        return replace(estimate, mean=estimate.mean + share * step, network_share=float(share))

    def _templates(self) -> np.ndarray | None:
        return None if self.model_ is None else self.model_.templates()

    def _network_alone(self, trials: Trials, groups: list[np.ndarray]) -> Estimate:
        queries = [self._runner.queries(trials[index]) for index in groups]
        mean, scale = self._runner.run(queries)
        widenings = np.array([self.widening_(len(index)) for index in groups])
        std = scale * widenings[:, None, None]

        def draw(n_draws: int, rng: np.random.Generator) -> np.ndarray:
            return np.array([of_group * self.error_shape_.draw(n_draws, rng) for of_group in std])

        return Estimate(
            mean=mean,
            std=std,
            weights=[equal_weights(len(index)) for index in groups],
            data_share=np.zeros(len(groups)),  # the trials only steer a waveform that was learned
            draw=draw,
            independent_groups=True,
            network_share=1.0,
        )

    def _without_network(self, state: dict[str, Any]) -> dict[str, Any]:
        if self.network_share_.values.any():
            warn("network_not_adapted")
        else:
            logger.info(Note("network_not_adapted").text)
        return state | no_network()

    def _get_state(self) -> dict[str, Any]:
        state = super()._get_state()
        if hasattr(self, "_runner"):
            state["network_"] = self._runner.to_arrays()
        return state

    def _set_state(self, state: dict[str, Any]) -> None:
        if "network_" in state:
            from ..methods.network.inference import Runner

            self._runner = Runner.from_arrays(state.pop("network_"))
        super()._set_state(state)
