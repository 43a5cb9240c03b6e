import inspect

import pytest

from mne_eeg2erp.core.docstrings import fill_doc


def test_texts_keep_their_column_and_other_percent_signs_stay():
    @fill_doc
    def plot():
        """Draw a 95 % band.

        %(show)s
        .. [1] %(holm1979)s
        """

    assert inspect.getdoc(plot).splitlines()[:5] == [
        "Draw a 95 % band.",
        "",
        "show : bool",
        "    Whether to show the figure.",
        ".. [1] Holm, S. (1979). A simple sequentially rejective multiple test procedure.",
    ]
    assert inspect.getdoc(plot).endswith("\n       Scandinavian Journal of Statistics 6, 65.")


def test_a_mistyped_name_is_an_error():
    def plot():
        """%(shows)s"""

    with pytest.raises(KeyError, match="shows"):
        fill_doc(plot)
