"""Carry signals from a model's samples to others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, interpolate

from ....core.noise import Cosines
from ..families import make_families

_FADE = 0.05  # of the model's window, over which its last sample is forgotten beyond it
_ROLL_OFF = 0.8  # of a cutoff, below which a filter leaves signals whole


def _frequencies(times: np.ndarray) -> np.ndarray:
    return np.arange(len(times)) / (2 * len(times) * (times[1] - times[0]))


@dataclass
class Resampling:
    """The model's times and low-pass, and the new ones."""

    old: np.ndarray
    new: np.ndarray
    old_cutoff: float
    new_cutoff: float

    @cached_property
    def _seen(self) -> np.ndarray:
        """How much of each new sample the model's window says."""
        beyond = np.abs(self.new - np.clip(self.new, self.old[0], self.old[-1]))
        return np.exp(-beyond / (_FADE * np.ptp(self.old)))

    @cached_property
    def mapping(self) -> np.ndarray:
        """The weights of the old samples in each new one, shape (n_new, n_old)."""
        gain = np.ones(len(self.old))
        if self.new_cutoff < _ROLL_OFF * self.old_cutoff:
            gain = np.interp(
                _frequencies(self.old) / self.new_cutoff, [_ROLL_OFF, 1 / _ROLL_OFF], [1, 0]
            )
        filtered = fft.idct(gain * fft.dct(np.eye(len(self.old)), norm="ortho"), norm="ortho")
        spline = interpolate.CubicSpline(self.old, filtered)
        return self._seen[:, None] * spline(np.clip(self.new, self.old[0], self.old[-1]))

    def _unseen(self, roots: np.ndarray) -> np.ndarray:
        """Return a covariance's part at new times and frequencies, from rows of cosines."""
        fresh = np.sqrt(1 - self._seen**2) * fft.idct(roots, norm="ortho")
        high = _frequencies(self.new) > _ROLL_OFF * self.old_cutoff
        has_higher_cutoff = self.new_cutoff > self.old_cutoff / _ROLL_OFF
        high &= has_higher_cutoff
        fast = self._seen * fft.idct(roots * high, norm="ortho")
        return fresh.T @ fresh + fast.T @ fast

    def unseen_erp(self) -> np.ndarray:
        """Return what the generic prior expects there, for ERPs of mean variance one."""
        sfreq = 1 / (self.new[1] - self.new[0])
        families = make_families(Cosines(len(self.new), None), float(self.new[0]), sfreq)
        roots = np.concatenate(families.roots * np.exp(families.log_prior / 2)[:, None, None])
        return self._unseen(roots)

    def unseen_noise(self, covariance: np.ndarray) -> np.ndarray:
        """Return the same for noise of mean variance one, whose spectrum goes on as 1/f."""
        power = fft.dctn(covariance, norm="ortho").diagonal() / np.trace(covariance)
        old = _frequencies(self.old)
        new = _frequencies(self.new)
        spectrum = np.interp(new, old, power)
        edge = _ROLL_OFF * self.old_cutoff
        last_octave = (old >= edge / 2) & (old <= edge)
        if old[1] > edge:  # the filter passes nothing but the constant
            last_octave[0] = True
        level = power[last_octave].mean()
        above = (new > edge) & (new < self.new_cutoff)
        spectrum[above] = np.maximum(spectrum[above], level * edge / 2 / new[above])
        density = new[1] / old[1] * len(self.new)
        return self._unseen(np.diag(np.sqrt(np.maximum(spectrum, 0) * density)))
