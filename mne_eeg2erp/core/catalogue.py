"""The words of every note, by its kind. No code reads them.

A template is filled with the note's ``subjects`` and values, as by ``str.format``. Beside
Python's own formats, ``{count:#trial}`` gives "3 trials", and ``_FORMATS`` writes lists.
"""

import string
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .words import plural, some_text, span_text, with_detail


class Wording(NamedTuple):
    """The templates of one kind of note."""

    fact: str
    advice: str = ""  # what the user can do about it
    warns: bool = True  # unless the note says otherwise
    stated: str | bool = False  # how a paper says what was done; True is the fact itself
    doubt: str = ""  # for the quality table, where none of its figures stands for this
    reason: str = ""  # of an absence; it continues "left out"


def _left_out(reason: str, warns: bool = True) -> Wording:
    return Wording(f"Left out {reason}: {{subjects:each}}.", warns=warns, reason=reason)


def detail_text(detail: object) -> str:
    """Write what goes in brackets after a name: a value, a list, or counts by name."""
    if isinstance(detail, Mapping):
        return some_text(f"{name}: {count}" for name, count in detail.items())
    if isinstance(detail, list):
        return some_text(detail)
    return "" if detail is None else str(detail).rstrip(".")


def _detailed(names: Any) -> list[str]:
    if isinstance(names, Mapping):
        return [with_detail(name, detail_text(detail)) for name, detail in names.items()]
    return list(names)


_FORMATS: dict[str, Callable[[Any], str]] = {
    "all": ", ".join,
    "and": " and ".join,
    "or": " or ".join,
    "some": lambda names: some_text(_detailed(names)),
    "each": lambda names: ", ".join(_detailed({name: names[name] for name in sorted(names)})),
    "quoted": lambda cells: " and ".join(map(repr, sorted(cells))),
    "as": lambda pairs: ", ".join(f"{old} as {new}" for old, new in pairs.items()),
    "clauses": lambda clauses: "; ".join(map(str, clauses)),
    "ms": lambda span: span_text(*span),
}


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("#"):
            return plural(value, format_spec[1:])
        if format_spec in _FORMATS:
            return _FORMATS[format_spec](value)
        return format(value, format_spec)


fill = _Formatter().format

CATALOGUE = {
    # Reading files. A note on one file starts with its ``source``.
    "of_library": Wording("{message}"),
    "file_passed_over": Wording("left out {path}: {why}", warns=False),
    "file_unreadable": Wording("{path} is left out: {why}"),
    "file_misnamed": Wording("{path} is left out, since it does not end in {ending}."),
    "folder_closed": Wording("{path} is left out: it cannot be opened ({why})."),
    "trials_unnamed": Wording(
        "no event at time zero names its trials, so they are called {name!r}", warns=False
    ),
    "trials_marked": Wording("left out {count:#trial}: {why}", warns=False),
    "trials_in_several_bins": Wording(
        "a trial that is in several bins stands once for each, as in ERPLAB", warns=False
    ),
    "channels_marked_bad": Wording(
        "marked {channels:all} as bad, for their bad intervals", warns=False
    ),
    "channels_retyped": Wording("typed {channels:as}", warns=False),
    "counts_missing": Wording(
        "it lacks trial counts for its bins, so each bin's nave is 1", warns=False
    ),
    "trials_dropped_earlier": Wording(
        "{count:#trial} had been dropped before saving", warns=False
    ),
    "files_stay_apart": Wording(
        "its files differ in channels, window or preprocessing, and stay apart in this list; "
        "estimates and tests still pool them",
        warns=False,
    ),
    "files_share_events": Wording(
        "its files share event names; by={column!r} tells them apart", warns=False
    ),
    "compensation_pooled": Wording(
        "MEG runs of {title} with the compensation grades {grades} are pooled.",
        "Give them one with apply_gradient_compensation.",
    ),
    "column_replaced": Wording(
        "the table's {column} is used; the files' own is kept as file_{column}", warns=False
    ),
    "subject_excluded": Wording("excluded {subjects:all}: {why}", warns=False),
    "pipeline_unfinished": Wording(
        "{path} has no proc-clean file as the others do, so the pipeline did not finish it and "
        "its artifacts are still in.",
        "See the pipeline's log, or leave it out.",
    ),
    "exclude_understood": Wording(
        "{written}, which exclude names, is the subject {subjects:all}", warns=False
    ),
    "average_without_trials": Wording("{condition!r} has no trials, and is left out."),
    "named_like_grand": Wording(
        "{path} is left out: it is named like {why}.",
        "If it is a subject's, take those words out of its name and its comments.",
    ),
    "estimates_skipped": Wording(
        "skipped {count:#estimate} made by this package, since estimates are shrunk", warns=False
    ),
    "errors_skipped": Wording("skipped {count:#standard error}", warns=False),
    # Tables of participants. A ``title`` names a column and its file.
    "value_read_as_missing": Wording(
        "{title}: {cells:quoted} is read as missing. Write n/a if that is right. If it is a "
        "group, rename it, or list it under Levels in a .json file beside the table."
    ),
    "spellings_joined": Wording(
        "{title}: {cells:quoted} are all read as {chosen!r}. If they differ, rename them, or "
        "list each under Levels in a .json file beside the table."
    ),
    "spellings_apart": Wording(
        "{title}: {cells:quoted} stay apart. If they are one, spell them alike."
    ),
    "column_stays_text": Wording(
        "{title} stays text, since {example!r} is no number. Write n/a if it is missing."
    ),
    "decimal_comma": Wording(
        "{title}: {example!r} is read with a decimal comma. Write thousands without one."
    ),
    "decimal_point": Wording(
        "{title}: {example!r} is read with a decimal point, though {other!r} has a comma. Write "
        "thousands without a point."
    ),
    "codes_are_one_number": Wording(
        "{title}: {cells:quoted} are one number. If they are codes, add a letter."
    ),
    "levels_ignored": Wording(
        "The Levels of {column!r} in {sidecar} are ignored, since most of its values, such as "
        "{examples:all}, are not among them."
    ),
    "levels_incomplete": Wording(
        "The column {column!r} of {table} holds {examples:all}, which {sidecar} does not list. "
        "Each counts as a level. Write n/a for a missing value."
    ),
    "levels_declared": Wording(
        "{sidecar} makes {column} a factor, with the levels {levels:all}", warns=False
    ),
    "subjects_without_row": Wording(
        "{table} has no row for {subjects:all}, so its columns are empty there."
    ),
    "rows_without_recording": Wording(
        "{table} lists {count:#subject} of whom no recording was read: {subjects:some}",
        warns=False,
    ),
    # Fitting
    "comments_joined": Wording(
        "Comments that differ only in letter case are one condition. Taken: {spellings:as}."
    ),
    "averages_repeated": Wording(
        "Subject {name} has {count} averages whose comment is {condition!r} (this concerns "
        "{n_subjects:#subject}). They are taken as one subject's sessions of one condition. If "
        "they are different conditions, give each its own comment; if they are different "
        "subjects, pass a list for each subject."
    ),
    "conditions_rare": Wording(
        "{n_rare:#condition} of {n_conditions} can be learned from only a few of the "
        "{n_subjects} subjects, such as {examples:all}. Check that everybody's comments are "
        "spelled alike."
    ),
    "conditions_unlinked": Wording(
        "Only {n_linking} of the {n_subjects} subjects have more than one condition. So how "
        "conditions differ is learned mostly by comparing different subjects, which is less "
        "sure. If a subject's conditions lie in several files, give those one subject's name."
    ),
    "subject_without_averages": Wording(
        "Subject {subjects:all} has no averages, and is left out."
    ),
    "not_fitted": Wording("{what} are left out of the fit: {averages}."),
    "model_of_few_subjects": Wording(
        "The model is fitted on only {count} subject(s). It can be used for further trials of "
        "the same subjects in the same paradigm, and it pulls those toward their earlier ERPs. "
        "It cannot be used for new subjects, or to measure change or group differences: it has "
        "not learned how subjects differ, and its std is not calibrated. GPEstimator needs no "
        "training set."
    ),
    "network_of_few_subjects": Wording(
        "The network is fitted on only {count} subject(s), so it can only recall their ERPs. It "
        "cannot be used for new subjects, and its std is not calibrated."
    ),
    "network_not_trained": Wording(
        "The network needs single trials, and these are averages. So it is not trained, and the "
        "estimates are those of BayesEstimator."
    ),
    "network_not_adapted": Wording(
        "The network cannot follow to another set-up, so it has no share of the estimate."
    ),
    "gpu_failed": Wording(
        "The GPU ({device}) failed: {why}. Training on the CPU instead, as with device='cpu'."
    ),
    "training_interrupted": Wording(
        "Training was interrupted at step {step} of {n_steps}; the best model so far is kept."
    ),
    "reference_unknown": Wording(
        "These data were re-referenced, and info does not say to what, so the model will say "
        "nothing of what all channels share. Pass reference='average', the names of the "
        "electrodes, or 'same'."
    ),
    # Estimating. A ``title`` is how messages refer to the subject.
    "noise_unusual": Wording(
        "This subject's noise looks unlike that of anyone in training, being much {size}, so the "
        "estimate and its std may be wrong. Compare it with epochs.average(), and check the "
        "preprocessing.",
        doubt="This subject's noise looks unlike that of anyone in training",
    ),
    "erp_unusual": Wording(
        "This subject's ERP looks unlike that of anyone in training (see p_atypical), so it is "
        "estimated mostly from its own trials. That is common after training on few subjects. If "
        "it is a surprise, check the paradigm, the channel names and the preprocessing."
    ),
    "labels_used": Wording(
        "use_labels=True writes the training set's differences between conditions into every "
        "estimate. Do not test for such a difference on these estimates.",
        doubt="use_labels=True writes the training set's differences between conditions into "
        "every estimate",
    ),
    "matched_channels_flat": Wording(
        "The channels that are matched are flat, so no trial is moved. Check channel=.",
        doubt="The channels that are matched are flat",
    ),
    "shift_too_small": Wording(
        "max_shift={max_shift:g} s is less than one sample, so no trial is moved.",
        doubt="max_shift={max_shift:g} s is less than one sample",
    ),
    "shift_too_large": Wording(
        "max_shift={max_shift:g} s is longer than the epoch, so half the epoch is used. It is in "
        "seconds, not milliseconds.",
        doubt="max_shift={max_shift:g} s is longer than the epoch",
    ),
    "response_outside_epoch": Wording(
        "The median response, at {median:.3g} s, is outside the epoch; R is left out.",
        doubt="The median response is outside the epoch",
    ),
    "std_unknown": Wording(
        "std is NaN: the error of one trial cannot be known from that trial alone. Pass more "
        "trials, or fit the estimator on other recordings first.",
        doubt="std is NaN",
    ),
    "cropped_to_model": Wording(
        "The epochs of {title} were cropped from {start:.4g} to {stop:.4g} s to the model's "
        "window, {new_start:.4g} to {new_stop:.4g} s.",
        doubt="The epochs of the subject were cropped from {start:.4g} to {stop:.4g} s to the "
        "model's window",
    ),
    "trials_without_value": Wording("Trials with no {by!r} are left out: {count} of {total}."),
    "trials_seen": Wording(
        "Some of these trials were seen in fit, so the estimate is pulled toward their own noise "
        "and its std is too small.",
        "Fit on other subjects, or let estimate_study leave each subject out.",
        doubt="Some of these trials were seen in fit",
    ),
    "namesake_in_averages": Wording(
        "The model was fitted on the averages of somebody with this subject's name. If that is "
        "the same subject, the estimate is pulled toward their own average and its std is too "
        "small. Fit on other subjects.",
        doubt="The model was fitted on the averages of somebody with this subject's name",
    ),
    "column_pooled": Wording(
        "Trials of several values of {column!r} are pooled into one ERP.",
        "To keep them apart, pass by={column!r} (--by {column}), or by=[{column!r}, "
        "'event_name'].",
        stated=True,
    ),
    "trials_repeated": Wording(
        "The Epochs of {title} repeat {count:#trial}. Each counts once.",
        "Check that every recording was passed once.",
    ),
    "head_moved": Wording(
        "MEG runs of {title} whose head positions differ by up to {millimetres:.1f} mm are "
        "pooled sensor by sensor.",
        "Bring them to one position, as by mne.preprocessing.maxwell_filter(destination=...).",
    ),
    # Preprocessing. The first five are the differences that the others list.
    "other_band": Wording(
        "filter band {band[0]:g} to {band[1]:g} Hz, against {usual[0]:g} to {usual[1]:g} Hz"
    ),
    "other_highpass": Wording("filter band from {highpass:g} Hz, against {usual:g} Hz"),
    "other_baseline": Wording("baseline {baseline}, against {usual}"),
    "other_reference": Wording("EEG reference {reference}, against {usual}"),
    "other_compensation": Wording("compensation grade {grade}, against {usual}"),
    "preprocessing_unlike_training": Wording(
        "The preprocessing of {title} differs from that of the training data: "
        "{differences:clauses}.",
        "Preprocess all recordings alike.",
        doubt="The preprocessing of the subject differs from that of the training data",
    ),
    "reference_unlike_training": Wording(
        "The preprocessing of {title} differs from that of the training data: "
        "{differences:clauses}.",
        "Preprocess all recordings alike. Or carry a Bayes or ERP model over, by "
        "adapt(epochs.info, epochs.times, reference=...) or --adapt --reference, naming the new "
        "one. A flat channel looks like the reference; if it is none, mark it as bad.",
        doubt="The preprocessing of the subject differs from that of the training data",
    ),
    "preprocessing_unlike_others": Wording(
        "The preprocessing of {subjects:each} differs from that of the other recordings: "
        "{difference}.",
        "Preprocess all recordings alike.",
    ),
    "reference_unlike_others": Wording(
        "The preprocessing of {subjects:each} differs from that of the other recordings: "
        "{difference}.",
        "Preprocess all recordings alike. A flat channel looks like the reference; if it is "
        "none, mark it as bad.",
    ),
    # Why a subject is out
    "on_purpose": _left_out("on purpose", warns=False),
    "unreadable": _left_out("for a file that cannot be read"),
    "no_trials_left": _left_out("for having no trials left"),
    "all_channels_bad": _left_out("with every channel bad"),
    "unusable": _left_out("of the study"),
    "wrong_unit": _left_out("for a size unlike the others'"),
    "no_group": _left_out("for having no group", warns=False),
    "below_min_trials": _left_out("for having fewer than {fewest} trials in a tested cell"),
    "empty_cell": _left_out("for an empty cell"),
    "no_trials": _left_out("for lack of trials"),
    "few_trials": _left_out("for having fewer than {fewest} trials"),
    "no_column": _left_out("for lack of a metadata column"),
    "no_value": _left_out("for lack of a value of {columns:and}"),
    "not_comparable": _left_out(
        "so that all are compared on the same channels, as one was bad, flat or missing"
    ),
    "site_incomplete": _left_out("for a bad, flat or missing channel of a site"),
    "tested_channels_bad": _left_out("with every tested channel bad, flat or missing"),
    "scanned_channels_bad": _left_out("with every scanned channel bad, flat or missing"),
    "window_not_held": _left_out("for epochs that do not hold the window"),
    "not_halvable": _left_out("for conditions that differ by one trial alone"),
    "is_the_person": _left_out("for having the trials of the person who is compared"),
    "is_a_copy": _left_out("for having the trials of another subject"),
    "too_noisy": _left_out("for over ten times the usual noise"),
    # Selecting trials
    "event_spelled_twice": Wording(
        "The event name {event!r} of {subjects:some} counts as another condition than {usual!r}.",
        "If they are the same, spell them alike in event_id.",
    ),
    "condition_missing": Wording(
        "A condition is missing, so its rows are left out: {subjects:each}."
    ),
    "conditions_unused": Wording(
        "These other conditions are not used: {counts:some}.", warns=False
    ),
    "copies_count_once": Wording(
        "A trial that stands under several event names counts once in a cell.", warns=False
    ),
    "trials_without_level": Wording(
        "Trials with no {columns:or} are left out, {count} in all: {subjects:each}.", stated=True
    ),
    "trials_in_no_cell": Wording("In no cell, and so left out: {counts:some}."),
    "tag_averaged": Wording(
        "{tag} is the mean of {count} averages that count equally, whatever their mean number of "
        "trials: {counts:some}.",
        warns=False,
        stated="{tag} is the mean of the averages of {names:some}, which count equally.",
    ),
    "tag_averaged_unequal": Wording(
        "{tag} is the mean of {count} averages that count equally, whatever their mean number of "
        "trials: {counts:some}.",
        "That is not what epochs.average() gives. Name the events that you mean, or merge them "
        "with mne.epochs.combine_event_ids to count each trial equally.",
        stated="{tag} is the mean of the averages of {names:some}, which count equally.",
    ),
    "events_pooled": Wording(
        "Trials of {events:some} are pooled as recorded, so each event name counts by its number "
        "of trials.",
        warns=False,
        stated=True,
    ),
    "tag_of_own_events": Wording(
        "Subjects differ in which of {events:some} they have, so {tag} is the average of all of "
        "a subject's own trials of those.",
        stated=True,
    ),
    "tag_without_strays": Wording(
        "{tag} leaves out {events:some}, which most subjects lack.", stated=True
    ),
    "groups_of_own_events": Wording(
        "The groups have no event name in common ({events:some}), so they differ by those too."
    ),
    "mix_equalized": Wording(
        "The mix of {events:some} differs between the subjects who are compared. So each event "
        "name is averaged on its own, and those averages count equally, unlike in the tables of "
        "measures and their figures.",
        "Name the condition that you mean to choose otherwise.",
        stated=True,
    ),
    "mix_equalized_without_some": Wording(
        "The mix of {events:some} differs between the subjects who are compared. So each event "
        "name is averaged on its own, and those averages count equally, unlike in the tables of "
        "measures and their figures. {dropped:some} is left out, since too few subjects have it.",
        "Name the condition that you mean to choose otherwise.",
        stated=True,
    ),
    "mix_differs_by_group": Wording(
        "The mix of {events:some} differs between the groups, and measures and grand averages "
        "pool them as recorded. So the groups differ there by that alone.",
        "Add 'event_name' to by. The tests of groups allow for it.",
    ),
    "share_differs": Wording(
        "The share of each {column} differs between the subjects who are compared. That alone "
        "can pass for an effect.",
        "Make {column} a factor, or keep one.",
    ),
    "mix_differs_by_cell": Wording(
        "The mix of {events:some} differs between {bins:some}. That alone can pass for an effect.",
        "Name the event that you mean, or make the events a factor.",
    ),
    # Selecting channels
    "channels_given_up": Wording(
        "Of {n_channels} channels, {count} ({channels:some}) stayed out of everybody's mean, for "
        "being bad, flat or missing in {subjects:some}. Subjects are compared on the same "
        "channels.",
        "Interpolate bad channels to keep them.",
        stated=True,
    ),
    "sites_of_one_side": Wording(
        "Not tested, since one side of the comparison has no good channel there: {sites:some}.",
        stated=True,
    ),
    "regions_of_own_channels": Wording(
        "Subjects share no channel of {sites:some}, so they are compared on their own ones. A "
        "difference in where those lie can pass for an effect.",
        stated=True,
    ),
    "channels_in_no_level": Wording(
        "In no level of one factor of sites, and so not measured: {channels:some}."
    ),
    "sites_replace_channels": Wording(
        "{component} is analysed at the sites of {factors:and} ({channels:some}), and not at its "
        "own {replaced:some}.",
        "If that is not meant, give it a design or a plan without a factor of sites.",
    ),
    "channel_in_two_levels": Wording(
        "{channels:some} counts in both {one} and {other} of {factor}.",
        "That makes their difference smaller. Check the channels.",
    ),
    "channels_bad": Wording("Bad or flat, and not measured: {channels:some}."),
    "channels_bad_in_everybody": Wording(
        "Bad or flat in everybody, and not measured: {channels:some}."
    ),
    "sites_not_scanned": Wording(
        "Not scanned, since most subjects lack it: {sites:some}.", stated=True
    ),
    "region_smaller": Wording(
        "A region has a bad, flat or missing channel in {subjects:each}. Those regions are "
        "smaller, and each is the mean of that subject's other channels.",
        "Before you compare these subjects with others yourself, interpolate bad channels.",
        stated=True,
    ),
    "site_missing": Wording(
        "These subjects are not measured at a channel that is bad, flat or missing in them: "
        "{subjects:each}.",
        stated="These subjects lacked a channel, and were measured at their others: "
        "{subjects:each}.",
    ),
    "flat_trials": Wording(
        "Trials in which a measured channel is flat were left out: {subjects:each}.", stated=True
    ),
    "channels_cancel": Wording(
        "The {count:#channel} of {title} cancel, as all channels do under an average reference, "
        "so their mean is no amplitude.",
        "Pass the channels where the component is, such as channels='Pz'.",
    ),
    "channels_cancel_in_some": Wording(
        "The {count:#channel} of {title} cancel in {subjects:some}, as all channels do under an "
        "average reference, so their mean is no amplitude.",
        "Pass the channels where the component is, such as channels='Pz'.",
    ),
    "channels_largely_cancel": Wording(
        "The {count:#channel} of {title} largely cancel, as they do under an average reference, "
        "so their mean says little.",
        "Pass the channels where the component is, such as channels='Pz'.",
    ),
    # Selecting times and baselines
    "window_not_held_by_some": Wording(
        "Not measured, since their epochs do not hold the window: {subjects:each}."
    ),
    "window_not_held_by_bins": Wording(
        "Not measured, since their epochs do not hold the window: {bins:some}."
    ),
    "ends_differ": Wording(
        "The epochs start or end at different times, and each is measured to its ends.",
        "Give a window with two ends before you compare them.",
    ),
    "starts_differ": Wording(
        "Trials whose epochs start at different times, and may be locked to different events, "
        "are pooled or compared in {subjects:some}.",
        "Name conditions that are cut alike.",
    ),
    "cropped_to_shared": Wording(
        "The epochs start or end at different times, so they were cropped to what all of them "
        "hold, {span:ms}.",
        stated=True,
    ),
    "cells_apart": Wording(
        "Not measured, since it joins conditions whose epochs start at different times: "
        "{subjects:each}.",
        "Cut them alike.",
    ),
    "rebased": Wording(
        "Trials were taken relative to their mean from {span:ms}, since they had no baseline. "
        "Tables of measures keep them as recorded.",
        stated=True,
        warns=False,
    ),
    "rebased_some": Wording(
        "Trials of {subjects:each} were taken relative to their mean from {span:ms}, since they "
        "had an offset. Tables of measures keep them as recorded.",
        stated=True,
        warns=False,
    ),
    "rebased_before_response": Wording(
        "{rebased}", "Subtract the baseline that you want.", stated=True
    ),
    # Subjects, groups and covariates
    "rereferenced": Wording(
        "The EEG of {subjects:some} was re-referenced to that of the other recordings: "
        "{reference}.",
        "A flat channel looks like the reference; if it is none, mark it as bad.",
        stated=True,
    ),
    "baselined_alike": Wording(
        "The trials of {subjects:some} had no baseline or another one, and were given the usual "
        "one, or else the time before the event.",
        stated=True,
    ),
    "noisy": Wording(
        "Over four times as noisy as their group, at the measured channels: {subjects:each}.",
        "That can hide an effect. Reject the artifacts, or leave the recording out.",
        stated=True,
    ),
    "outlying": Wording(
        "Far from the rest of their group in what is tested: {subjects:each}.",
        "One such subject can decide the result. Check the recording, and report the result "
        "without them too.",
        stated=True,
    ),
    "covariate_wild": Wording(
        "{column!r} is far from the others' (median {median:g}) in {subjects:each}, and was used "
        "as it is.",
        "Such a value decides a slope. If it stands for a missing one, write n/a.",
    ),
    "level_lost": Wording("Nobody is left whose {factor} is {levels:or}."),
    "subjects_without_group": Wording("These subjects are in no group: {subjects:all}."),
    "groups_of_one": Wording(
        "The group(s) {groups} have one member, who counts as a group. Check the spelling."
    ),
    "study_of_few_subjects": Wording(
        "Each model has only {count} subjects to learn from, so its std is not calibrated. Pass "
        "estimator=None."
    ),
    # Tests
    "blocks": Wording(
        "The {what} come in blocks.",
        "Unless the trials were only sorted after recording, fatigue or drift can pass for an "
        "effect: interleave the conditions, or balance their order over subjects.",
    ),
    "trials_out_of_order": Wording(
        "By their event times, the trials are not in recorded order, so the looks are not those "
        "that the recording would have had.",
        "With max_trials, pass epochs[epochs.events[:, 0].argsort()], run by run.",
    ),
    "blocks_in_looks": Wording(
        "The conditions come in blocks, or were sorted. Repeated looks compare a trial only with "
        "its neighbours, so they miss most effects, and a drift can pass for one.",
        "Pass the trials in their recorded order, or leave out max_trials.",
    ),
    "groups_share_names": Wording(
        "Both groups hold {subjects:all}, whom the test takes as different subjects.",
        "Do not pass the same trials twice. For subjects who were measured twice, use "
        "compare_conditions with by='session'.",
    ),
    "drift": Wording(
        "A straight line through each trial, as a slow drift makes, was stronger evidence than "
        "the rest. So the result is that of the trials without their lines.",
        "High-pass the recording, or compare with an interleaved control condition.",
        stated=True,
    ),
    "needs_equal_variances": Wording(
        "{effect} is significant only if variances are taken as equal. Otherwise p = "
        "{p_robust:.3g}.",
        "Where a small group is the noisier one, equal_var gives false findings.",
    ),
    "conditions_overdue": Wording(
        "There are no trials of {missing} yet, only of {recorded}.", "Check the names."
    ),
    "beyond_max_trials": Wording(
        "Only the first {max_trials} of {total} trials are used, since max_trials counts those "
        "of all tested conditions together.",
        warns=False,
    ),
    "no_verdict": Wording("There is no verdict. {basis}"),
    "several_channel_types": Wording(
        "The channels are of several types ({ch_types:all}). The p-value covers all of them, and "
        "each has its own amplitude.",
        "They are in by_type; amplitude and interval are those of {first}.",
    ),
    "person_has_few_trials": Wording(
        "The person has only {count} trials of a condition, which say little of their noise, so "
        "only an extreme departure can be found.",
        "A typical result is then no sign of a typical response. Record more trials.",
    ),
    "controls_have_few_trials": Wording(
        "Most controls have {count} trials of a condition or fewer, so the norms are wide, and "
        "only an extreme departure can be found.",
        "Use all of their trials.",
    ),
    "control_is_namesake": Wording(
        "A control is also called {subjects:all}, but has other trials, and is taken to be "
        "somebody else.",
        "If that is the same person, take them out of the controls.",
    ),
    "test_beyond_trained_channels": Wording(
        "The model was trained on {trained:some} alone, and the test is at {channels:some}. The "
        "trained effect is a guess there, and may have the wrong sign and size.",
        "Test at its channels, or pass estimator=None.",
    ),
    "test_beyond_trained_times": Wording(
        "The model was trained on {start:.3g} to {stop:.3g} s, and the test lies mostly outside "
        "that. The trained effect is a guess there, and may have the wrong sign and size.",
        "Test within it, or pass estimator=None.",
    ),
    "test_trials_unrecognisable": Wording(
        "The estimator cannot tell whether it has seen {titles:some} in fit: these trials are "
        "too few, or share too few channels and times with its record. The test is valid only if "
        "it was fitted on other subjects."
    ),
    "model_without_record": Wording(
        "This model is too old to tell whether it has seen {titles:some}. The test is valid only "
        "if it was fitted on other subjects. Fit it again to have that checked."
    ),
    "model_of_averages": Wording(
        "This model cannot tell whether it was fitted on these subjects' averages. The test is "
        "valid only if it was not."
    ),
    "model_of_namesakes": Wording(
        "This model was fitted on the averages of subjects called {subjects:some} too. They look "
        "like other people's, and the test is valid only if they are."
    ),
    # Measures and studies
    "values_empty": Wording(
        "Some values are empty ({counts:all}), since the window holds no peak or area of that "
        "polarity.",
        "Leaving them out biases a test: use the mean amplitude instead.",
    ),
    "values_empty_in_some": Wording(
        "Some values are empty ({counts:all}), since the window holds no peak or area of that "
        "polarity.",
        "Leaving them out biases a test: use the mean amplitude instead. Subjects concerned: "
        "{subjects:all}.",
    ),
    "rows_of_copies": Wording(
        "A trial that is in several bins has a row for each ({subjects:all}).",
        "Keep bins that do not overlap before you fit a model.",
    ),
    "no_reliability": Wording("{what} has no reliability.", "{why}", warns=False),
    "equated": Wording(
        "Since noise enlarges a peak, peaks and latencies of plain averages are means over "
        "{n_draws:,} random subsets of {count:#trial} of each condition. Their sme and n_trials "
        "are those of all trials.",
        warns=False,
    ),
    "too_few_for_peaks": Wording(
        "Plain averages of far fewer trials than the others' have no peak or latency: "
        "{subjects:each}.",
        "Their mean amplitudes are there.",
    ),
    "of_subjects": Wording("{note} Subjects concerned: {subjects:all}."),
    "figures_of_first": Wording("{note} These figures are those of {subjects:all}."),
    "not_estimated": Wording("Left out of the study: {why}"),
    "first_trials": Wording(
        "Only the first {count:#trial} of each condition were used, in each session, task or "
        "cell.",
        warns=False,
        stated=True,
    ),
    # Plans, commands and saving
    "one_group": Wording(
        "Everybody with a group is in {group}, so no groups are compared.", "Check the groups."
    ),
    "too_many_to_test": Wording(
        "The {count} conditions are too many to be tested one by one.", "Name a contrast."
    ),
    "window_of_other_epochs": Wording(
        "{component} is not tested in {contrast}, whose epochs do not hold it."
    ),
    "test_failed": Wording("{title} was not tested: {why}", warns=False),
    "design_failed": Wording("{component}: The {step} was not tested: {why}", warns=False),
    "latency_failed": Wording(
        "{component}: The {step} was not tested for its latency: {why}", warns=False
    ),
    "page_full": Wording(
        "The page has no room for {conditions:some}. Use compare_to_norms in Python."
    ),
    "norms_failed": Wording("{condition} is not compared with the norms: {why}"),
    "files_sheltered": Wording(
        "Files that were changed by hand, or that are not on record, were in the way. They are "
        "now in {folder}: {files:all}."
    ),
    "files_stale": Wording(
        "{files:all} in {folder} is no part of this analysis. It is from the last one, and stays "
        "because you changed it. Move it away."
    ),
    "std_stale": Wording("The std of {condition!r} is stale, so only its data is saved."),
    "table_too_large": Wording("The table {name} is too large for a workbook. Use {name}.csv."),
    "font_missing": Wording(
        "No font has all the letters of your names, so figures show boxes for some. Tables and "
        "files are right.",
        "Add a font that has them to matplotlib.rcParams['font.family'].",
    ),
    "grand_averages_lack_channels": Wording(
        "The files of grand averages have one cap's channels, and lack {channels:some}.",
        warns=False,
    ),
    "cells_not_drawn": Wording(
        "The cells of {design} have no figure, nor rows in waveforms.csv.", "{why}", warns=False
    ),
    "design_without_attrs": Wording(
        "A design's table has lost its attrs, so the report cannot give its means, its methods "
        "or who was left out.",
        "Pass the tables of analyze_design as a list, instead of joining or rereading them.",
    ),
    "result_of_strangers": Wording(
        "{title} includes subjects who are not in the tables: {subjects:some}."
    ),
    "result_measured_otherwise": Wording(
        "{title} is of {channels:some} from {span:ms}, unlike {component} in the tables and "
        "grand averages.",
        warns=False,
    ),
}
