"""Residue iteration decomposition."""

from typing import Any, NamedTuple, Self

import mne
import numpy as np

from ..core.arrays import Trials, shift
from ..core.docstrings import fill_doc
from ..core.messages import Verbose, warn
from ..data.channels import Picks
from ..data.epochs import EpochsLike, single_subject
from ..data.settings import Window, check_option, window_mask
from ..data.trials import Output
from ..methods.alignment.decomposition import (
    LatentComponent,
    decompose,
    estimate_latencies,
    without,
)
from .aligning import AligningEstimator, Matching

_LONGEST_RT = 30  # seconds; a longer median is in milliseconds
_RT_COLUMNS = ("rt", "RT", "reaction_time", "response_time")
_PRESETS: dict[str, tuple[Window, Window, Window]] = {
    "N170": ((0.11, 0.15), (0.1, 0.9), (-0.3, 0.3)),
    "MMN": ((0.125, 0.225), (0.1, 0.9), (-0.3, 0.3)),
    "N2pc": ((0.2, 0.275), (0.1, 0.9), (-0.3, 0.3)),
    "N400": ((0.0, 0.5), (0.3, 0.5), (-0.3, 0.3)),
    "P3": ((0.0, 0.5), (0.3, 0.6), (-0.3, 0.3)),
    "LRP": (None, None, (-0.1, 0.0)),
    "ERN": (None, None, (0.0, 0.1)),
}


def _is_preset(window: Window) -> bool:
    """Tell a default or preset window, which is cut to the epoch, from a user's."""
    ends = tuple(np.atleast_1d(np.asarray(window)))
    return any(ends in windows for windows in _PRESETS.values())


def _mask(name: str, window: Window, times: np.ndarray) -> np.ndarray:
    return window_mask(name, window, times, clip=_is_preset(window), nearest=False)


class Decomposition(NamedTuple):
    """RIDE's components and their latencies, by the names "S", "C" and "R"."""

    components: dict[str, mne.Evoked]
    latencies: dict[str, np.ndarray]


@fill_doc
class RIDEEstimator(AligningEstimator):
    """An ERP rebuilt from components at their median latencies [1]_.

    S is locked to the stimulus, R to the response, and the latency of C is estimated in each
    trial. The first component also holds whatever lies outside all windows. With only
    ``r_window``, the epochs are taken as locked to the response. ``fit`` is optional.

    From a few noisy trials it aligns the noise, and does worse than the plain average. The EEG2ERP
    authors' version scores higher, because it leaves the components as they lie in the trials.

    Parameters
    ----------
    s_window, c_window : tuple of float | None
        The (start, stop) of S and of C in seconds. None leaves the component out.
    r_window : tuple of float | None
        The (start, stop) of R in seconds from the response. None leaves it out.
    rt_column : str | None
        The metadata column of reaction times in seconds. None looks for ``rt``, ``RT``,
        ``reaction_time`` or ``response_time``, and without one there is no R. A trial
        without a reaction time does not shape R, and is given the median.
    channel : str | list of str | None
        The channels on which the latency of C is estimated. None uses all together.
    max_shift : float
        The largest lag of C in seconds.
    lowpass : float | None
        The cut-off in Hz used for estimating latencies only.
    %(picks_estimate)s
    %(verbose)s

    References
    ----------
    .. [1] %(ouyang2015)s

    Examples
    --------
    The simulated trials have reaction times in their metadata, so there are three components:

    >>> import mne_eeg2erp as erp
    >>> trials = erp.datasets.simulate_study(1, 20, n_channels=4).epochs[0]["target"]
    >>> estimator = erp.RIDEEstimator.from_preset("P3")
    >>> components, latencies = estimator.decompose(trials)
    >>> list(components), latencies["C"].shape
    (['S', 'C', 'R'], (20,))
    >>> estimator.predict(trials).nave
    20
    """

    def __init__(
        self,
        *,
        s_window: Window = (0.0, 0.5),
        c_window: Window = (0.1, 0.9),
        r_window: Window = (-0.3, 0.3),
        rt_column: str | None = None,
        channel: str | list[str] | None = None,
        max_shift: float = 0.15,
        lowpass: float | None = 20.0,
        picks: Picks = None,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(picks=picks, verbose=verbose)
        self.s_window = s_window
        self.c_window = c_window
        self.r_window = r_window
        self.rt_column = rt_column
        self.channel = channel
        self.max_shift = max_shift
        self.lowpass = lowpass

    @classmethod
    def from_preset(cls, component: str, **overrides: Any) -> Self:
        """Use the EEG2ERP paper's windows for an ERP CORE component.

        Parameters
        ----------
        component : "N170" | "MMN" | "N2pc" | "N400" | "P3" | "LRP" | "ERN"
            The component.
        **overrides : dict
            Other parameters.

        Returns
        -------
        estimator : RIDEEstimator
            The estimator.
        """
        check_option("component", component, _PRESETS)
        windows = dict(zip(("s_window", "c_window", "r_window"), _PRESETS[component], strict=True))
        params: dict[str, Any] = windows | overrides
        return cls(**params)

    @fill_doc
    def decompose(self, epochs: EpochsLike) -> Decomposition:
        """Return the components that the estimate is the sum of, and their latencies.

        Parameters
        ----------
        %(epochs_one_subject)s

        Returns
        -------
        components : dict of Evoked
            Each component at its median latency, zero on bad channels.
        latencies : dict of ndarray, shape (n_trials,)
            How late each component is in each trial, in seconds from its median. NaN for R
            in a trial without a reaction time.
        """
        subject, layout, trials = self._read(single_subject(epochs))
        output = Output(subject, layout)
        components = self._components(trials)
        evokeds = {}
        for name, waveform in decompose(trials.data, components).items():
            data = output.of(waveform)
            evoked = mne.EvokedArray(data, output.info, comment=name, nave=len(trials))
            evokeds[name] = evoked.shift_time(trials.times[0], relative=False)
        latencies = {
            name: np.where(component.known, component.lags / trials.sfreq, np.nan)
            for name, component in components.items()
        }
        return Decomposition(evokeds, latencies)

    def _check_params(self) -> None:
        Matching(self.channel, self.max_shift, self.lowpass)
        if self.s_window is None and self.c_window is None and self.r_window is None:
            raise ValueError("RIDE needs a component. Give s_window, c_window or r_window.")

    def _metadata_columns(self) -> tuple[str, ...]:
        if self.r_window is None or (self.s_window is None and self.c_window is None):
            return ()
        return _RT_COLUMNS if self.rt_column is None else (self.rt_column,)

    def _components(self, trials: Trials) -> dict[str, LatentComponent]:
        windows = {"S": self.s_window, "C": self.c_window}
        if self.s_window is None and self.c_window is None:
            windows = {"R": self.r_window}
        components = {}
        for name, window in windows.items():
            if window is not None:
                mask = _mask(f"{name.lower()}_window", window, trials.times)
                no_lags = np.zeros(len(trials), int)
                components[name] = LatentComponent(mask, no_lags, known=np.ones(len(trials), bool))
        if self._metadata_columns() and (response := self._response(trials)) is not None:
            components["R"] = response
        if "C" in components:
            matching = Matching(self.channel, self.max_shift, self.lowpass)
            estimate_latencies(matching.signals(trials), components, matching.max_lag(trials))
        return components

    def _response(self, trials: Trials) -> LatentComponent | None:
        """Place R by the reaction times, if there are any and it falls inside the epoch."""
        if not trials.columns:
            if self.rt_column is not None:
                raise ValueError(
                    f"The metadata has no column {self.rt_column!r}. Add the reaction times in "
                    "seconds, or pass r_window=None."
                )
            return None
        column, reaction_times = next(iter(trials.columns.items()))
        # Labs code a miss as NaN, 0 or -1.
        known = np.isfinite(reaction_times) & (reaction_times > 0)
        if not known.any():
            return None
        median = np.median(reaction_times[known])
        if median > _LONGEST_RT:
            raise ValueError(
                f"The reaction times in {column!r} have a median of {median:g}, so they are "
                "probably milliseconds. Divide them by 1000."
            )
        n_samples = _LONGEST_RT * trials.sfreq
        from_response = np.arange(-n_samples, n_samples) / trials.sfreq
        in_window = from_response[_mask("r_window", self.r_window, from_response)]
        start = in_window[0] + median
        stop = in_window[-1] + median
        window = (trials.times >= start) & (trials.times <= stop)
        if not window.any():
            warn("response_outside_epoch", median=median)
            return None
        delays = np.where(known, reaction_times, median) - median
        lags = np.round(delays * trials.sfreq).astype(int)
        return LatentComponent(window, lags, known)

    def _waveform(self, trials: Trials) -> np.ndarray:
        return np.sum(list(decompose(trials.data, self._components(trials)).values()), axis=0)

    def _align(self, trials: Trials) -> np.ndarray:
        """Line the trials up on C, or else on R, and keep the other components still."""
        components = self._components(trials)
        waveforms = decompose(trials.data, components)
        moving = next(name for name in "CRS" if name in components)
        residues = without(trials.data, components, waveforms, moving)
        aligned = shift(residues, components[moving].lags)
        return aligned + sum(waveform for name, waveform in waveforms.items() if name != moving)
