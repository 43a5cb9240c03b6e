"""What the HTML reports share."""

from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne
import pandas as pd
from matplotlib.figure import Figure

from ..io.atomic import PathLike, atomic_write


class Page:
    """An :class:`mne.Report` whose parts are tagged by topic. Titles and captions are text."""

    def __init__(self, title: str) -> None:
        self.report = mne.Report(title=title, image_format="png")

    def add_text(self, title: str, tag: str, *blocks: str | pd.DataFrame) -> None:
        """Add paragraphs and tables."""
        classes = "table table-sm table-striped"
        html = "".join(
            f"<p>{escape(block)}</p>"
            if isinstance(block, str)
            else block.to_html(index=False, border=0, justify="left", classes=classes, na_rep="")
            for block in blocks
        )
        self.report.add_html(html, title, tags=(tag,))

    def add_figure(self, title: str, tag: str, figure: Figure, caption: str | None = None) -> None:
        """Add a figure, and close it."""
        # Rendered here, since MNE shears a figure whose width in pixels is not whole.
        with TemporaryDirectory() as folder:
            figure.savefig(path := Path(folder) / "figure.png", dpi=100)
            self.report.add_image(path, title, caption=caption, tags=(tag,))
        plt.close(figure)


@contextmanager
def open_page(fname: PathLike, title: str, overwrite: bool) -> Iterator[Page]:
    """Yield a page that is saved if the block completes."""
    if not str(fname).lower().endswith((".html", ".htm")):
        raise ValueError(f"The report's name must end in .html, got {fname}.")
    with atomic_write(fname, overwrite) as scratch, mne.use_log_level("warning"), plt.ioff():
        page = Page(title)
        yield page
        page.report.save(scratch, open_browser=False)
