"""The result of a test."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.measures.grand import Curve
from ..analysis.measures.panels import Site
from ..analysis.stats.norm_result import NormTest
from ..analysis.stats.result import LEVEL, EffectTest
from ..analysis.stats.sequential_result import SequentialTest
from ..core.words import plot_unit
from ..data.settings import channel_rows
from .canvas import (
    AxesLike,
    at_site,
    band,
    colour,
    finish,
    get_axes,
    get_one_axes,
    legend,
    legend_beside,
    text,
    zero_lines,
)

_WINDOW_BESIDE_GREY = "#fdf3d0"
_BAR_HEIGHT = 0.02  # of the axes, at which evidence is marked

_SiteNames = str | Sequence[str] | None


def effect_curves(result: EffectTest, picks: _SiteNames) -> dict[Site, Curve]:
    """Return a test's effect at the sites that were asked for, or else where it was tested.

    That is the mean of its sites for a t-test, and the strongest one for a scan.
    """
    effect = result.effect
    if picks is None and result.tested_wave is not None:
        n_subjects = len(result.selection["subjects"])
        name, mean, error = result.tested_wave
        factor, _ = plot_unit(result.ch_type)
        curve = Curve(effect.times, factor * mean, factor * error, n_subjects)
        return {Site(name, result.ch_type): curve}
    at_sites = {site: at_site(effect, members) for site, members in result.sites.items()}
    waves = {site: wave for site, wave in at_sites.items() if wave is not None}
    curves = {}
    for site in _shown(result, waves, picks):
        # The mean of its channels' errors is the most that a region's can be.
        error = np.asarray(at_site(effect, result.sites[site], effect.std))
        n_subjects = result.selection["subjects_at"].get(site, 0)
        curve = Curve(effect.times, waves[site], error, n_subjects)
        curves[Site(site, _type_of(result, site))] = curve
    return curves


def _type_of(result: EffectTest, site: str) -> str:
    names = np.char.lower(result.effect.ch_names)
    members = np.char.lower(result.sites[site])
    return str(result.effect.get_channel_types()[np.isin(names, members).argmax()])


def plot_test(result: EffectTest, picks: _SiteNames, axes: AxesLike, show: bool) -> Figure:
    """Draw any result of a test; see its ``plot``."""
    if isinstance(result, NormTest):
        return _plot_norms(result, picks, axes, show)
    if isinstance(result, SequentialTest):
        return _plot_looks(result, axes, show)
    curves = effect_curves(result, picks)
    figure, grid = get_axes(axes, len(curves), 1, (8, 3.4))
    for (site, curve), ax in zip(curves.items(), grid[:, 0], strict=True):
        line = band(ax, curve.times, curve.mean, np.nan_to_num(curve.error), colour(0))
        handles = {"Effect ± standard error": line, **_mark(ax, result, site.name)}
        title = text(f"{result.effect.comment} at {site.name}")
        if picks is None and result.tested_wave is None and len(result.sites) > 1:
            title += f", the strongest of {len(result.sites)} sites"
        title += f"\nWhole test: p = {result.p_value:.3g}"
        ax.set(xlabel="Time (s)", ylabel=site.unit, title=title)
        legend_beside(ax, handles)
    return finish(figure, show)


def _shown(result: EffectTest, waves: dict[str, np.ndarray], picks: _SiteNames) -> list[str]:
    """Return the sites that were asked for, or else the strongest."""
    sites = list(waves)
    if picks is not None:
        return [sites[row] for row in channel_rows(picks, sites)]
    with_evidence = [site for site in result.evidence["channel"] if site in waves]
    if with_evidence:
        return [with_evidence[0]]
    return [max(sites, key=lambda site: np.sum(waves[site] ** 2))]


def _mark(ax: Axes, result: EffectTest, site: str) -> dict[str, Artist]:
    """Draw the window, and the evidence of a site or of the mean that was tested.

    Return what goes in the legend.
    """
    handles: dict[str, Artist] = {}
    if result.window is not None:
        handles["Window"] = ax.axvspan(*result.window, color="0.93", zorder=-1)
    is_of_mean = result.window is not None and not result.n_permutations
    label = "Window mean, p ≤ 0.05" if is_of_mean else "Corrected p ≤ 0.05"
    half_step = 0.5 / result.effect.info["sfreq"]  # so that one sample has a bar too
    spans = result.evidence.loc[result.evidence["channel"] == site, ["start", "stop"]].to_numpy()
    if site not in result.sites and result.p_value <= LEVEL:
        spans = [result.window]
    for start, stop in spans:
        (handles[label],) = ax.plot(
            [start - half_step, stop + half_step],
            [_BAR_HEIGHT, _BAR_HEIGHT],
            transform=ax.get_xaxis_transform(),
            color=colour(3),
            lw=5,
            solid_capstyle="butt",
        )
    zero_lines(ax)
    return handles


def _plot_norms(result: NormTest, picks: _SiteNames, axes: AxesLike, show: bool) -> Figure:
    gaps = {
        site: (person - controls) / half_range
        for site, (person, controls, half_range) in result.waves.items()
    }
    shown = _shown(result, gaps, picks)
    times = result.effect.times
    figure, grid = get_axes(axes, len(shown), 1, (7, 3.6))
    for site, ax in zip(shown, grid[:, 0], strict=True):
        handles = _mark(ax, result, site)
        factor, unit = plot_unit(_type_of(result, site))
        person, controls, half_range = factor * result.waves[site]
        handles["Controls' mean"] = band(ax, times, controls, half_range, "0.45")
        handles["95 % range at this noise"] = ax.collections[-1]
        if "Window" in handles:
            handles["Window"].set(color=_WINDOW_BESIDE_GREY)
        (handles["This person"],) = ax.plot(times, person, color=colour(0), lw=1.6)
        name = result.selection["tested"]
        whose = ":" if len(result.sites) == 1 else "\nAll tested channels:"
        title = f"{text(f'{name} at {site}')}{whose} p = {result.p_value:.3g}"
        ax.set(xlabel="Time (s)", ylabel=unit, title=title)
        legend(ax, handles, loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2)
    return finish(figure, show)


def _plot_looks(result: SequentialTest, axes: AxesLike, show: bool) -> Figure:
    figure, ax = get_one_axes(axes, (7, 3.4))
    counts = result.looks["n_trials"]
    (evidence,) = ax.plot(counts, result.looks["statistic"], "o-", color=colour(0))
    (threshold,) = ax.plot(counts, result.looks["threshold"], "_--", color=colour(3), ms=12)
    limit = ax.axvline(result.max_trials, color="0.6")
    handles = {"Evidence": evidence, "Threshold": threshold, "Limit": limit}
    title = f"{text(result.effect.comment)}: {result.decision}"
    ax.set(
        xlabel="Trials", ylabel="Test statistic", xlim=(0, 1.04 * result.max_trials), title=title
    )
    legend_beside(ax, handles)
    return finish(figure, show)
