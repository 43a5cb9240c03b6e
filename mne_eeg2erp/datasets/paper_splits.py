"""The subject splits and scoring channels of the EEG2ERP paper."""

from typing import NamedTuple

from ..core.docstrings import fill_doc
from ..data.settings import check_option
from .downloads import subject_name
from .erp_core import COMPONENTS

_ERP_CORE_SITES = {
    f"{name}/{condition}": component.sites[min(position, len(component.sites) - 1)]
    for name, component in COMPONENTS.items()
    for position, condition in enumerate(component.codes)
}
# Subjects, validation, test, channels. The paper counts the last three sets from zero; these
# numbers are those of the file names.
_SPLITS: dict[str, tuple[int, list[int], list[int], str | dict[str, str]]] = {
    "erp_core": (40, [4, 7, 27, 33], [5, 14, 15, 20, 22, 23, 26, 29], _ERP_CORE_SITES),
    "wakeman_henson_eeg": (16, [13, 16], [1, 5, 7], "EEG065"),
    "wakeman_henson_meg": (16, [13, 16], [1, 5, 7], "MEG2611"),
    "speller": (55, [13, 30, 34, 41, 44], [3, 17, 20, 23, 25, 26, 27, 31, 32, 33, 49, 55], "Cz"),
}


class PaperProtocol(NamedTuple):
    """Who was trained and tested on, and where the estimates were scored."""

    train: list[str]
    validation: list[str]
    test: list[str]
    channels: str | dict[str, str]


@fill_doc
def paper_protocol(dataset: str) -> PaperProtocol:
    """Return the split and the scoring channels of the paper [1]_, in the loaders' names.

    Parameters
    ----------
    dataset : "erp_core" | "wakeman_henson_eeg" | "wakeman_henson_meg" | "speller"
        The data set. Load ERP CORE with ``published=True`` for the paper's channels and trials.

    Returns
    -------
    train, validation, test : list of str
        The subjects.
    channels : str | dict
        For the ``channels`` of :func:`~mne_eeg2erp.evaluate`. N2pc and LRP are scored at the
        contralateral site. The paper's "MEG098" is taken as magnetometer 98, from zero. For the
        Wakeman-Henson EEG this gives the paper's "EEG065". The authors' program scores row 65,
        from zero, of the 70 EEG channels, which is ``"EEG070"``; pass that to follow it.

    References
    ----------
    .. [1] %(norskov2025)s

    Examples
    --------
    >>> from mne_eeg2erp import datasets
    >>> protocol = datasets.paper_protocol("erp_core")
    >>> protocol.validation
    ['sub-04', 'sub-07', 'sub-27', 'sub-33']
    >>> protocol.channels["N400/related"]
    'CPz'
    """
    check_option("dataset", dataset, _SPLITS)
    n_subjects, validation, test, channels = _SPLITS[dataset]
    train = [number for number in range(1, n_subjects + 1) if number not in validation + test]
    return PaperProtocol(
        train=list(map(subject_name, train)),
        validation=list(map(subject_name, validation)),
        test=list(map(subject_name, test)),
        channels=channels if isinstance(channels, str) else dict(channels),
    )
