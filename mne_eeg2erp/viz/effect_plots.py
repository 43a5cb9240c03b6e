"""The result of a test."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.units import plot_unit
from ..inputs.settings import channel_rows
from ..measures.grand import Curve
from ..measures.panels import Site
from ..stats.result import LEVEL, EffectTest
from .canvas import at_site, band, colour, finish, get_axes, legend, text, zero_lines

_WINDOW_BESIDE_GREY = "#fdf3d0"


def effect_curves(result: EffectTest, picks: str | list[str] | None) -> dict[Site, Curve]:
    """Return a test's effect at the sites that were asked for, or else where it was tested.

    That is the mean of its sites for a t-test, and the strongest one for a scan.
    """
    effect = result.effect
    if picks is None and result.tested_wave is not None:
        n_people = len(result.selection["subjects"]) if result.selection else 0
        name, mean, error = result.tested_wave
        factor, _ = plot_unit(result.ch_type)
        curve = Curve(effect.times, factor * mean, factor * error, n_people)
        return {Site(name, result.ch_type): curve}
    at_sites = {site: at_site(effect, members) for site, members in result.sites.items()}
    waves = {site: wave for site, wave in at_sites.items() if wave is not None}
    curves = {}
    for site in _shown(result, waves, picks):
        # The mean of its channels' errors is the most that a region's can be.
        error = np.asarray(at_site(effect, result.sites[site], effect.std))
        n_here = result.selection["people_at"].get(site, 0) if result.selection else 0
        curve = Curve(effect.times, waves[site], error, n_here)
        curves[Site(site, _type_of(result, site))] = curve
    return curves


def _type_of(result: EffectTest, site: str) -> str:
    names = np.char.lower(result.effect.ch_names)
    members = np.char.lower(result.sites[site])
    return str(result.effect.get_channel_types()[np.isin(names, members).argmax()])


def plot_test(result: Any, picks: Any, axes: Any, show: bool) -> Figure:
    """Draw an ``EffectTest``; see its ``plot``."""
    curves = effect_curves(result, picks)
    figure, grid = get_axes(axes, len(curves), 1, (8, 3.4))
    for (site, curve), ax in zip(curves.items(), grid[:, 0], strict=True):
        line = band(ax, curve.times, curve.mean, np.nan_to_num(curve.error), colour(0))
        handles = {"Effect ± standard error": line}
        _mark(ax, result, site.name, handles)
        title = f"{text(result.effect.comment)} at {text(site.name)}"
        if picks is None and result.tested_wave is None and len(result.sites) > 1:
            title += f", the strongest of {len(result.sites)} sites"
        title += f"\nWhole test: p = {result.p_value:.3g}"
        ax.set(xlabel="Time (s)", ylabel=site.unit, title=title)
        legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1))
    return finish(figure, show)


def _shown(result: Any, waves: dict[str, np.ndarray], picks: Any) -> list[str]:
    """Return the sites that were asked for, or else the strongest."""
    if picks is not None:
        return [list(waves)[row] for row in channel_rows(picks, list(waves))]
    listed = [site for site in result.evidence["channel"] if site in waves]
    return listed[:1] or [max(waves, key=lambda site: np.sum(waves[site] ** 2))]


def _mark(ax: Any, result: Any, site: str, handles: dict[str, Any]) -> None:
    """Draw the window, and the evidence of a site or of the mean that was tested."""
    if result.window is not None:
        handles["Window"] = ax.axvspan(*result.window, color="0.93", zorder=-1)
    of_mean = result.window is not None and not result.n_permutations
    label = "Window mean, p ≤ 0.05" if of_mean else "Corrected p ≤ 0.05"
    half_step = 0.5 / result.effect.info["sfreq"]  # so that one sample has a bar too
    spans = result.evidence.loc[result.evidence["channel"] == site, ["start", "stop"]].to_numpy()
    if site not in result.sites and result.p_value <= LEVEL:
        spans = [result.window]
    for start, stop in spans:
        mark = dict(color=colour(3), lw=5, solid_capstyle="butt")
        (handles[label],) = ax.plot(
            [start - half_step, stop + half_step],
            [0.02, 0.02],
            transform=ax.get_xaxis_transform(),
            **mark,
        )
    zero_lines(ax)


def plot_norms(result: Any, picks: Any, axes: Any, show: bool) -> Figure:
    """Draw a ``NormTest``; see its ``plot``."""
    gaps = {site: (own - usual) / half for site, (own, usual, half) in result.waves.items()}
    shown = _shown(result, gaps, picks)
    times = result.effect.times
    figure, grid = get_axes(axes, len(shown), 1, (7, 3.6))
    for site, ax in zip(shown, grid[:, 0], strict=True):
        handles: dict[str, Any] = {}
        _mark(ax, result, site, handles)
        factor, unit = plot_unit(_type_of(result, site))
        person, usual, half = factor * result.waves[site]
        handles["Controls' mean"] = band(ax, times, usual, half, "0.45")
        handles["95 % range at this noise"] = ax.collections[-1]
        if "Window" in handles:
            handles["Window"].set_color(_WINDOW_BESIDE_GREY)
        (handles["This person"],) = ax.plot(times, person, color=colour(0), lw=1.6)
        name = result.effect.comment.removesuffix(", the person minus controls")
        whose = ":" if len(result.sites) == 1 else "\nAll tested channels:"
        title = f"{text(name)} at {text(site)}{whose} p = {result.p_value:.3g}"
        ax.set(xlabel="Time (s)", ylabel=unit, title=title)
        legend(ax, handles, loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2)
    return finish(figure, show)


def plot_looks(result: Any, axes: Any, show: bool) -> Figure:
    """Draw a ``SequentialTest``; see its ``plot``."""
    figure, ((ax,),) = get_axes(axes, 1, 1, (7, 3.4))
    counts = result.looks["n_trials"]
    handles = {
        "Evidence": ax.plot(counts, result.looks["statistic"], "o-", color=colour(0))[0],
        "Threshold": ax.plot(counts, result.looks["threshold"], "_--", color=colour(3), ms=12)[0],
        "Limit": ax.axvline(result.max_trials, color="0.6"),
    }
    title = f"{text(result.effect.comment)}: {result.decision}"
    ax.set(
        xlabel="Trials", ylabel="Test statistic", xlim=(0, 1.04 * result.max_trials), title=title
    )
    legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1))
    return finish(figure, show)
