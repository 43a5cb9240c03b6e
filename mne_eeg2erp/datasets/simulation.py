"""A study whose true ERPs are known."""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy import fft

from ..core.arrays import Seed, as_generator
from ..core.docstrings import fill_doc
from ..data.settings import check_count, check_number, check_option
from .sensors import make_info, topographies

# One row for each of P1, N1, P2, P3 and a response-locked peak.
_LATENCIES = np.array([0.10, 0.17, 0.25, 0.40, 0.55])  # seconds
_WIDTHS = np.array([0.018, 0.022, 0.035, 0.080, 0.050])
_TRIAL_JITTER = np.array([0.004, 0.006, 0.012, 0.040, 0.080])
_SUBJECT_JITTER = np.array([0.007, 0.010, 0.016, 0.035, 0.050])
_AMPLITUDES = np.array([0.9, -1.3, 0.9, 1.1, -0.5])
_POSITIONS = 1e-3 * np.array(
    [[10, -50, 5], [35, -40, 0], [0, 15, 30], [-5, -20, 25], [-30, 0, 35]]
)
_MOMENTS = np.array([[0.4, -1, 0.5], [0.4, -1, 0.2], [0.3, 0.6, 1], [0.4, -0.4, 1], [0, 0.6, 1]])

_UNITS = {"eeg": 5e-6, "mag": 1e-13, "grad": 2.5e-12}  # size of a component across sensors
_NOISE = 1.2  # in those units; set so that the mean of five trials scores as on real EEG
_N_SOURCES = 40
_N_PERSONAL_WAVES = 40
_PERSONAL_SIZE = 0.7
_BLINK_WIDTH = 0.06
_BLINK_SIZE = 7.0
_ALPHA_FLOOR = 1e-3  # of its peak, so that a rate too low for alpha still has a spectrum


class SimulatedStudy(NamedTuple):
    """The trials of each subject, and the ERPs that their averages converge to."""

    epochs: list[mne.BaseEpochs]
    truth: list[dict[str, mne.Evoked]]


@fill_doc
def simulate_study(
    n_subjects: int = 20,
    n_trials: int = 60,
    conditions: int | Sequence[str] = ("standard", "target"),
    *,
    ch_type: str | Sequence[str] = "eeg",
    n_channels: int = 16,
    sfreq: float = 128.0,
    tmin: float = -0.2,
    tmax: float = 0.8,
    noise: float = 1.0,
    jitter: float = 1.0,
    blink_rate: float = 0.03,
    random_state: Seed = 0,
) -> SimulatedStudy:
    """Simulate the trials of many subjects, with known true ERPs.

    Five dipoles make peaks at 100, 170, 250 and 400 ms and at the response. Topography,
    amplitude and latency vary by subject and by trial, and each subject has
    smaller waves of their own. The second condition has a larger peak
    at 400 ms; further conditions differ at random. The noise is spatially correlated 1/f
    activity, alpha, sensor noise and blinks. Epochs with time before zero are baselined.

    Parameters
    ----------
    n_subjects : int
        The number of subjects.
    n_trials : int
        The number of trials for each subject and condition.
    conditions : int | list of str
        The event names, or how many.
    ch_type : str | list of str
        ``"eeg"``, ``"mag"``, ``"grad"``, several of them, or ``"meg"`` for the last two.
    n_channels : int
        The number of channels of each type. EEG starts with Pz, Cz, Oz and Fz, up to 64.
    sfreq : float
        The sampling rate in Hz.
    tmin, tmax : float
        The window in seconds.
    noise : float
        The noise level. At 1, the mean of five trials scores about as it does on real EEG.
    jitter : float
        A factor on the latency jitter between trials.
    blink_rate : float
        The share of trials with a blink.
    %(random_state)s

    Returns
    -------
    epochs : list of Epochs
        One for each subject, in SI units, with metadata columns ``subject`` and ``rt``
        (the reaction time in seconds).
    truth : list of dict
        For each subject, the true ERP of each condition as an Evoked.

    Examples
    --------
    >>> from mne_eeg2erp import datasets
    >>> study = datasets.simulate_study(n_subjects=3, n_trials=10, n_channels=4)
    >>> study.epochs[0].get_data().shape  # trials of both conditions, channels, samples
    (20, 4, 129)
    >>> list(study.truth[0])
    ['standard', 'target']
    """
    check_count("n_subjects", n_subjects)
    check_count("n_trials", n_trials)
    check_count("n_channels", n_channels)
    check_number("sfreq", sfreq)
    check_number("tmax - tmin", tmax - tmin)
    check_number("noise", noise, zero=True)
    check_number("jitter", jitter, zero=True)
    check_number("blink_rate", blink_rate, zero=True, below=1)
    if isinstance(conditions, int):
        n_conditions = check_count("conditions", conditions)
        conditions = [f"condition {number}" for number in range(1, n_conditions + 1)]
    names = [conditions] if isinstance(conditions, str) else list(conditions)
    if isinstance(ch_type, str):
        ch_type = ("mag", "grad") if ch_type == "meg" else (ch_type,)
    for kind in ch_type:
        check_option("ch_type", kind, _UNITS)

    info = make_info(tuple(ch_type), n_channels, sfreq)
    times = np.arange(round(tmin * sfreq), round(tmax * sfreq) + 1) / sfreq
    baseline = (None, 0) if times[0] < 0 <= times[-1] else None
    units = np.array([_UNITS[kind] for kind in info.get_channel_types()])[:, None]
    effects = _condition_effects(len(names))

    study = SimulatedStudy([], [])
    for number, rng in enumerate(as_generator(random_state).spawn(n_subjects), start=1):
        labels = rng.permutation(np.repeat(np.arange(len(names)), n_trials))
        signal, truth, reaction_times = _signal(info, times, effects, labels, jitter, rng)
        background, offset = _noise(info, times, len(labels), blink_rate, rng)
        events = np.c_[np.arange(len(labels)) * 2 * len(times), np.zeros_like(labels), labels + 1]
        epochs = mne.EpochsArray(
            (signal + noise * background) * units,
            info,
            events,
            times[0],
            {name: code for code, name in enumerate(names, start=1)},
            baseline=baseline,
            metadata=pd.DataFrame({"subject": f"sub-{number:02d}", "rt": reaction_times}),
            verbose="error",
        )
        study.epochs.append(epochs)
        true_erps = (truth + noise * offset) * units
        evokeds = {
            name: mne.EvokedArray(erp, info, times[0], name, baseline=baseline, verbose="error")
            for name, erp in zip(names, true_erps, strict=True)
        }
        study.truth.append(evokeds)
    return study


def _condition_effects(n_conditions: int) -> np.ndarray:
    """Return each condition's factor on each peak. They are the same for any seed."""
    rng = np.random.default_rng(0)
    effects = 1 + 0.5 * rng.standard_normal((n_conditions, len(_AMPLITUDES)))
    standard_and_target = np.array([[1, 1, 1, 0.6, 1], [1, 1.2, 1, 1.4, 1]])
    effects[:2] = standard_and_target[:n_conditions]
    return effects


def _patterns(
    info: mne.Info, positions: np.ndarray, moments: np.ndarray, one_by_one: bool
) -> np.ndarray:
    """Return topographies of unit size within each channel type, one by one or together."""
    patterns = topographies(info, positions, moments)
    kinds = np.array(info.get_channel_types())
    for kind in set(kinds):
        power = np.mean(patterns[kinds == kind] ** 2, axis=0)
        # The added tenth keeps a source that these sensors hardly see from being blown up.
        size = np.sqrt(power + 0.1 * power.mean() if one_by_one else power.sum())
        patterns[kinds == kind] /= size
    return patterns


def _peaks(times: np.ndarray, latencies: np.ndarray, widths: np.ndarray | float) -> np.ndarray:
    return np.exp(-0.5 * ((times - latencies[..., None]) / np.asarray(widths)[..., None]) ** 2)


def _signal(
    info: mne.Info,
    times: np.ndarray,
    effects: np.ndarray,
    labels: np.ndarray,
    jitter: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return one subject's noise-free trials, their expectation by condition, and the RTs."""
    n_peaks = len(_AMPLITUDES)
    positions = _POSITIONS + rng.normal(0, 0.006, _POSITIONS.shape)
    moments = _MOMENTS + rng.normal(0, 0.25, _MOMENTS.shape)
    patterns = _patterns(info, positions, moments, one_by_one=True)
    latencies = rng.normal(_LATENCIES, _SUBJECT_JITTER)
    widths = _WIDTHS * rng.lognormal(0, 0.15, n_peaks)
    sizes = _AMPLITUDES * rng.lognormal(0, 0.2) * rng.normal(1, 0.3, n_peaks)
    amplitudes = sizes * (effects + rng.normal(0, 0.15, effects.shape))

    shape = len(labels), n_peaks
    trial_latencies = rng.normal(latencies, jitter * _TRIAL_JITTER, shape)
    waves = _peaks(times, trial_latencies, widths)
    waves *= (amplitudes[labels] * rng.normal(1, 0.25, shape))[..., None]
    mixed_in = rng.normal(0, 0.1, (len(labels), 1, n_peaks)) * patterns[:, ::-1]
    trials = (patterns + mixed_in) @ waves

    smeared = np.hypot(widths, jitter * _TRIAL_JITTER)  # a jittered Gaussian is a wider one
    expected = (amplitudes * widths / smeared)[..., None] * _peaks(times, latencies, smeared)
    personal = _personal_waves(info, times, rng)
    return trials + personal, patterns @ expected + personal, trial_latencies[:, -1]


def _personal_waves(info: mne.Info, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return what a real ERP has beyond five peaks: a subject's own waves, and some overlap."""
    count = _N_PERSONAL_WAVES
    positions = _source_positions(count, rng)
    moments = rng.standard_normal((count, 3))
    latencies = rng.uniform(-0.3, 1, count)
    widths = rng.uniform(0.02, 0.1, count)
    sizes = rng.normal(0, _PERSONAL_SIZE, (count, 1))
    patterns = _patterns(info, positions, moments, one_by_one=False)
    return patterns @ (_peaks(times, latencies, widths) * sizes)


def _source_positions(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.uniform([-0.045, -0.05, 0], [0.045, 0.05, 0.045], (count, 3))


def _noise(
    info: mne.Info, times: np.ndarray, n_trials: int, blink_rate: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return one subject's noise, and its expectation, which blinks make non-zero."""
    n_fft = fft.next_fast_len(2 * len(times))  # twice the epoch, so that noise is not periodic
    freqs = fft.rfftfreq(n_fft, 1 / info["sfreq"])

    def activity(spectrum: np.ndarray, positions: np.ndarray) -> np.ndarray:
        patterns = _patterns(
            info, positions, rng.standard_normal(positions.shape), one_by_one=False
        )
        white = rng.standard_normal((n_trials, len(positions), n_fft), dtype=np.float32)
        gain = (spectrum / np.sqrt(np.mean(spectrum**2))).astype(np.float32)
        return patterns @ fft.irfft(fft.rfft(white) * gain, n_fft)[..., : len(times)]

    pink = (freqs + 0.7) ** -rng.uniform(0.5, 0.75) / np.sqrt(1 + (freqs / 40) ** 4)
    alpha = np.exp(-0.5 * ((freqs - rng.normal(10, 1)) / 1.2) ** 2) + _ALPHA_FLOOR
    noise = activity(pink, _source_positions(_N_SOURCES, rng))
    alpha_size = rng.lognormal(-0.8, 0.4)
    occipital = rng.normal([0, -0.04, 0.02], 0.012, (4, 3))
    noise += alpha_size * activity(alpha, occipital)
    noise += 0.15 * rng.standard_normal(noise.shape)
    noise *= _NOISE * rng.lognormal(0, 0.2) * rng.lognormal(0, 0.15, (n_trials, 1, 1))

    eyes = topographies(info, np.array([[0, 0.085, -0.02]]), np.array([[0.3, 0.3, 1.0]]))
    kinds = np.array(info.get_channel_types())
    for kind in set(kinds):
        eyes[kinds == kind] *= 2 * _BLINK_SIZE / np.abs(eyes[kinds == kind]).max()
    start = times[0] - 4 * _BLINK_WIDTH
    stop = times[-1] + 4 * _BLINK_WIDTH
    blinks = rng.random(n_trials) < blink_rate
    blink_times = rng.uniform(start, stop, (blinks.sum(), 1))
    noise[blinks] += eyes * _peaks(times, blink_times, _BLINK_WIDTH)
    return noise, eyes * blink_rate * _BLINK_WIDTH * np.sqrt(2 * np.pi) / (stop - start)
