import mne
import numpy as np
import pytest
from helpers import TAKES_AVERAGES, assert_finite, assert_same_estimate, make, warns

from mne_eeg2erp import BayesEstimator, ERPEstimator, EstimateWarning, GPEstimator


@pytest.fixture
def averages(train):
    return [epochs.average(by_event_type=True) for epochs in train]


def estimate(averages, new, **options):
    return BayesEstimator().fit(averages, **options).predict(new[:5])


def named(evoked, comment):
    evoked.comment = comment
    return evoked


def test_every_form_of_the_same_averages_gives_one_model(averages, new):
    expected = estimate(averages, new)
    by_name = {f"p{number}": evokeds for number, evokeds in enumerate(averages)}
    nested = {name: {e.comment: e for e in evokeds} for name, evokeds in by_name.items()}
    for form in by_name, nested, by_name.values(), iter(averages), tuple(averages):
        assert_same_estimate(estimate(form, new), expected)
    flat = [evoked for evokeds in averages for evoked in evokeds]
    groups = [name for name, evokeds in by_name.items() for _ in evokeds]
    assert_same_estimate(estimate(flat, new, groups=groups), expected)
    assert BayesEstimator().fit(by_name).subjects_ == list(by_name)
    with pytest.raises(ValueError, match="does not say whose"):
        BayesEstimator().fit(flat)


def test_a_flat_list_is_one_set_or_one_condition(averages):
    one_set = averages[0]
    assert len(BayesEstimator().fit(one_set).subjects_) == 1
    assert len(BayesEstimator().fit({e.comment: e for e in one_set}).subjects_) == 1
    assert len(BayesEstimator().fit([evokeds[0] for evokeds in averages]).subjects_) == 6


def difference(evokeds, _):
    return named(mne.combine_evoked(evokeds[:2], [1, -1]), "bin 9")


SPOILERS = {
    "Difference waves": difference,
    "by their names": lambda _, epochs: named(epochs[:3].average(), "Rare minus frequent"),
    "no trials": lambda e, _: mne.EvokedArray(0 * e[0].data, e[0].info, e[0].tmin, "miss", nave=0),
    "Standard errors": lambda _, epochs: epochs.standard_error(),
    "own estimates": lambda _, epochs: GPEstimator().predict(epochs),
    "Copies": lambda evokeds, _: evokeds[0].copy(),
}


@pytest.mark.slow
@pytest.mark.parametrize("message", SPOILERS)
def test_what_is_no_plain_erp_is_left_out(averages, train, new, message):
    pairs = zip(averages, train, strict=True)
    spoiled = [[*evokeds, SPOILERS[message](evokeds, epochs)] for evokeds, epochs in pairs]
    with pytest.warns(EstimateWarning, match=message):
        assert_same_estimate(estimate(spoiled, new), estimate(averages, new))


def test_a_difference_is_known_by_its_name_when_it_comes_first(averages):
    spoiled = [[mne.combine_evoked(evokeds[:2], [1, -1]), *evokeds] for evokeds in averages]
    with warns("not_fitted"):
        assert BayesEstimator().fit(spoiled).conditions_ == sorted(e.comment for e in averages[0])


def test_a_bin_that_pools_others_is_an_erp(averages):
    pooled = [[*e, named(mne.combine_evoked(e[:2], "nave"), "all")] for e in averages]
    assert "all" in BayesEstimator().fit(pooled).conditions_


def test_faults_name_their_remedy(averages, train):
    with pytest.raises(TypeError, match="cannot be mixed"):
        BayesEstimator().fit([averages[0], train[1]])
    with pytest.raises(ValueError, match="Nothing is left.*Standard errors"):
        BayesEstimator().fit([train[0].standard_error()])
    with pytest.raises(ValueError, match=r"evoked.resample\(50\)"):
        BayesEstimator().fit([*averages[1:], [e.copy().resample(100) for e in averages[0]]])
    flat = averages[0][0].copy()
    flat.data[:] = 1e-6
    with pytest.raises(ValueError, match="subject 6 are flat"):
        BayesEstimator().fit([*averages, [flat]])
    averages[0][0].data[1, 3] = np.nan
    with pytest.raises(ValueError, match="of subject 0 holds NaN.*bads"):
        BayesEstimator().fit(averages)
    averages[0][0].info["bads"] = [averages[0][0].ch_names[1]]
    assert np.isfinite(BayesEstimator().fit(averages).templates()).all()


def test_repeated_comments_get_a_warning(averages, new):
    unnamed = [named(evoked, "Grand average (n = 6)") for evoked in averages[0]]
    with warns("averages_repeated"):
        assert_finite(estimate([unnamed], new))


def test_estimators_take_averages_or_say_why_not(name, averages, new):
    if name not in TAKES_AVERAGES:
        with pytest.raises(TypeError, match="single trials"):
            make(name).fit(averages)
    elif name == "ERPEstimator":
        with warns("network_not_trained"):
            fitted = ERPEstimator().fit(averages)
        assert_same_estimate(fitted.predict(new[:5]), estimate(averages, new))
    else:
        assert_finite(make(name).fit(averages).predict(new[:5]))


def test_the_averages_are_not_changed(averages):
    before = [[evoked.data.copy() for evoked in evokeds] for evokeds in averages]
    BayesEstimator().fit(averages)
    assert np.array_equal(before, [[evoked.data for evoked in evokeds] for evokeds in averages])


def test_preprocessing_is_compared_only_where_it_is_on_record(averages, new):
    filtered = new.copy().filter(None, 15, method="iir")
    blank = [
        [
            mne.EvokedArray(e.data, mne.create_info(e.ch_names, 50, "eeg"), e.tmin, e.comment)
            for e in p
        ]
        for p in averages
    ]
    assert_finite(estimate(blank, filtered))
    recorded = [[evoked.filter(None, 10, method="iir") for evoked in p] for p in averages]
    with pytest.warns(EstimateWarning, match="filter band"):
        estimate(recorded, filtered)


def test_a_filtered_difference_is_known_by_the_names_of_its_parents(averages):
    extra = [
        mne.combine_evoked(e[:2], [0.5, -0.5]).filter(None, 5, method="iir") for e in averages
    ]
    with warns("not_fitted"):
        fitted = BayesEstimator().fit(
            [[*e, wave] for e, wave in zip(averages, extra, strict=True)]
        )
    assert len(fitted.conditions_) == len(averages[0])


@pytest.mark.parametrize(
    "names",
    [
        ["CS minus", "CS plus"],
        ["CS minus early", "CS plus early"],
        ["Difference large", "Difference small"],
        ["Face - inverted", "Face - upright"],
        ["A", "a"],
    ],
)
def test_real_conditions_are_kept_whatever_they_are_called(averages, names):
    renamed = [list(map(named, evokeds, names)) for evokeds in averages]
    assert BayesEstimator().fit(renamed).conditions_ == names


def test_comments_are_matched_across_people(averages, train, new):
    expected = estimate(averages, new)
    averages[0][0].comment = averages[0][0].comment.upper()
    with warns("comments_joined"):
        assert_same_estimate(estimate(averages, new), expected)
    averages[0][0].comment = "misspelled"
    with pytest.warns(EstimateWarning, match="'misspelled' by 1"):
        BayesEstimator().fit(averages)
    pooled = [[epochs[number:].average()] for number, epochs in enumerate(train)]
    assert len({evoked.comment for (evoked,) in pooled}) > 1
    assert len(BayesEstimator().fit(pooled).conditions_) == 1


def test_grand_averages_without_names_get_a_warning(averages):
    grand = [mne.grand_average(list(evokeds)) for evokeds in zip(*averages, strict=True)]
    for form in grand, dict(enumerate(grand)):
        with warns("averages_repeated"):
            BayesEstimator().fit(form)


def test_a_short_window_is_explained_without_raw_data(averages):
    averages[2][0].crop(None, 0.5)
    with pytest.raises(ValueError, match=r"subject 2 .*evoked.crop\(-0.2, 0.5\)"):
        BayesEstimator().fit(averages)


@pytest.mark.filterwarnings("ignore:.*looks unlike")
def test_a_reference_that_the_data_show_gets_a_warning_without_a_record(train, new):
    def blank(evoked):
        info = mne.create_info(evoked.ch_names, 50, "eeg")
        return mne.EvokedArray(evoked.data, info, evoked.tmin, evoked.comment)

    def fit(reference):
        changed = [epochs.copy().set_eeg_reference(reference) for epochs in train]
        return BayesEstimator().fit([[blank(epochs.average())] for epochs in changed])

    first = new.ch_names[:1]
    second = new.ch_names[1:2]
    assert_finite(fit(first).predict(new.copy().set_eeg_reference(first)))
    for old, other in (first, second), (first, "average"), ("average", first):
        with warns("reference_unlike_training"):
            fit(old).predict(new.copy().set_eeg_reference(other))
