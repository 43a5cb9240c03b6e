"""Any name gives figures, pages and tables that open."""

from xml.etree import ElementTree

import matplotlib.pyplot as plt
import openpyxl
import pandas as pd
import pytest

import mne_eeg2erp as erp
from mne_eeg2erp.io.tables import write_workbook
from mne_eeg2erp.report.page import open_page

ODD = "_a\nb\rc\0d\x0be$f$\\g<h>&\ud800\uffff"
SPELLED = "_a\nb\\rc\\x00d\\x0be$f$\\g<h>&\\ud800\\uffff"


@pytest.fixture(scope="module")
def epochs():
    return erp.datasets.simulate_study(1, 6, n_channels=4, sfreq=32).epochs[0]


def drawn_texts(path):
    elements = ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")
    return [element.text.removeprefix("\u200b") for element in elements]


def test_odd_letters_stay_text_in_a_figure_and_its_page(epochs, tmp_path):
    figure = erp.viz.plot_conditions({ODD: epochs.average()}, show=False)
    with open_page(tmp_path / "page.html", ODD, False, tmp_path / "figures") as page:
        page.add_text(ODD, "summary", ODD, pd.DataFrame({ODD: [ODD]}))
        page.add_figure(ODD, "summary", figure, ODD)
    (svg,) = tmp_path.glob("figures/*.svg")
    assert "".join(SPELLED.split()) in "".join(drawn_texts(svg)).replace(" ", "")
    html = (tmp_path / "page.html").read_text("utf-8")
    assert "\\x00d\\x0be$f$\\g&lt;h&gt;&amp;\\ud800" in html
    assert "<h>" not in html and "\0" not in html


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("name", ["x" * 300, "word " * 8000, "line\n" * 60, "条件" * 150], ids=len)
def test_long_names_fit_and_can_be_told_apart(epochs, name):
    evokeds = {f"{name}{number}": epochs.average() for number in (1, 2)}
    figure = erp.viz.plot_conditions(evokeds, show=False)
    figure.draw_without_rendering()
    legend = figure.axes[0].get_legend()
    assert [label.get_text()[-1] for label in legend.get_texts()] == ["1", "2"]
    assert all(map(figure.axes[0].bbox.contains, *legend.get_window_extent().get_points().T))


def test_figures_fall_back_on_installed_fonts(epochs, monkeypatch):
    monkeypatch.setattr("mne_eeg2erp.viz.canvas._FALLBACK_FONTS", ["Absent", "STIXGeneral"])
    figure = erp.viz.plot_conditions(epochs.average(), show=False)
    assert figure.axes[0].title.get_fontfamily() == [*plt.rcParams["font.family"], "STIXGeneral"]


def test_tables_keep_odd_names_apart(tmp_path):
    table = pd.DataFrame({"name": [ODD, "a\0b", "a\1b", "a\rb"]}, dtype=object)
    expected = [SPELLED, "a\\x00b", "a\\x01b", "a\\rb"]
    erp.write_csv(table, tmp_path / "t.csv")
    assert pd.read_csv(tmp_path / "t.csv")["name"].tolist() == expected
    write_workbook({"t": table}, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx")["t"]
    assert [cell.value for cell in sheet["A"][1:]] == expected


def test_a_subject_whose_name_is_no_unicode_is_scored_and_measured(epochs):
    name = "sub-\udce4"  # as Python reads a file's name in Latin-1
    others = erp.datasets.simulate_study(2, 6, n_channels=4, sfreq=32).epochs
    scores = erp.evaluate(erp.MeanEstimator(), others, groups=[name, "b"], n_trials=2, n_draws=1)
    assert set(scores["subject"]) == {name, "b"}
    study = erp.estimate_study({name: epochs}, erp.MeanEstimator())
    assert set(study.measure((0.3, 0.5), "Pz")["subject"]) == {name}


def test_channels_on_one_line_are_refused_a_topography(epochs):
    with pytest.raises(ValueError, match="do not lie on one line"):
        erp.viz.plot_topographies(erp.MeanEstimator(), epochs, 0.4, [None], show=False)


@pytest.mark.slow
def test_a_study_with_odd_names_is_saved(tmp_path):
    names = [ODD, "x" * 300]
    subjects = erp.datasets.simulate_study(2, 6, names, n_channels=4, sfreq=32).epochs
    study = erp.estimate_study(dict(zip(names, subjects, strict=True)), erp.MeanEstimator())
    study.save(tmp_path / "results", window=(0.3, 0.5), channels="Pz", contrast=names)
    figures = list(tmp_path.rglob("*.svg"))
    assert figures and all(map(drawn_texts, figures))
    assert {
        evoked.comment for evoked in erp.read_evokeds(next(tmp_path.rglob("*-ave.fif")))
    } >= set(names)
