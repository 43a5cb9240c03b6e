"""What the HTML reports share."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne
import pandas as pd
from matplotlib.figure import Figure

from ..core.files import PathLike, atomic_write
from ..core.messages import warn
from ..core.words import writable
from ..viz.canvas import add_fonts

_MISSING_LETTER = re.compile("missing from|does not support .* natively")
# A statistic's letter, before its degrees of freedom or its value.
_SYMBOL = re.compile(r"(?<![\w/-])[FtprdnbM](?=\(\d| (=|&lt;|&gt;) )")
_DPI = 100
_MAX_STEM = 50  # letters of a title in the name of its file


class Apa(str):
    """A paragraph whose statistical symbols are set in italics."""


class Page:
    """An :class:`mne.Report` whose parts are tagged by topic. Titles and captions are text."""

    def __init__(self, title: str, figures: Path | None = None) -> None:
        self.report = mne.Report(title=writable(title), image_format="png")
        self._figures = figures  # a folder that gets each figure as SVG
        self._n_figures = 0

    def add_text(self, title: str, tag: str, *blocks: str | pd.DataFrame) -> None:
        """Add paragraphs and tables."""
        html = "".join(map(_as_html, blocks))
        self.report.add_html(writable(html), writable(title), tags=(tag,))

    def add_figure(self, title: str, tag: str, figure: Figure, caption: str = "") -> None:
        """Add a figure, and close it."""
        # Rendered here, since MNE shears a figure whose width in pixels is not whole.
        with TemporaryDirectory() as folder, _one_warning_of_letters():
            add_fonts(figure)
            _lay_out(figure)
            if self._figures is not None:
                name = self._save_svg(figure, title, self._figures)
                caption = f"{caption} ({self._figures.name}/{name})".strip()
            path = Path(folder) / "figure.png"
            figure.savefig(path, dpi=_DPI)
            self.report.add_image(
                path, writable(title), caption=writable(caption) or None, tags=(tag,)
            )
        plt.close(figure)

    def _save_svg(self, figure: Figure, title: str, folder: Path) -> str:
        """Write the next numbered file, and return its name."""
        self._n_figures += 1
        stem = re.sub(r"\W+", "_", title)[:_MAX_STEM].strip("_")
        name = f"{self._n_figures:02}_{stem}.svg"
        folder.mkdir(exist_ok=True)
        # Text stays text, and the same figure gives the same file.
        with plt.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
            figure.savefig(folder / name, dpi=_DPI, metadata={"Date": None})
        return name


def _lay_out(figure: Figure) -> None:
    """Arrange a figure once and for all. Otherwise each saving draws it twice."""
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
        figure.set_layout_engine(None)


def _as_html(block: str | pd.DataFrame) -> str:
    if isinstance(block, Apa):
        return "<p>" + _SYMBOL.sub(r"<i>\g<0></i>", escape(block)) + "</p>"
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    classes = "table table-sm table-striped"
    return str(block.to_html(index=False, border=0, justify="left", classes=classes, na_rep=""))


@contextmanager
def _one_warning_of_letters() -> Iterator[None]:
    """Give one warning for all the letters that no font has."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if _MISSING_LETTER.search(message):
            warn("font_missing")
        else:
            warn("of_library", message=message)


@contextmanager
def open_page(
    fname: PathLike, title: str, overwrite: bool, figures: Path | None = None
) -> Iterator[Page]:
    """Yield a page that is saved if the block completes."""
    if not str(fname).lower().endswith((".html", ".htm")):
        raise ValueError(f"The report's name must end in .html, got {fname}.")
    with atomic_write(fname, overwrite) as scratch, mne.use_log_level("warning"), plt.ioff():
        page = Page(title, figures)
        yield page
        page.report.save(scratch, open_browser=False)
