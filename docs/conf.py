"""Build the manual, with no network."""

import os
import warnings

import mne

import mne_eeg2erp

os.environ["MPLBACKEND"] = "agg"
mne.set_log_level("ERROR")
warnings.filterwarnings("ignore", "The inplace keyword in DataFrame")

project = "mne-eeg2erp"
release = mne_eeg2erp.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]

autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "remove_config_comments": True,
    "capture_repr": (),
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_copyright = html_show_sourcelink = False
html_theme_options = {
    "header_links_before_dropdown": 4,
    # The gallery and the reference need the width for their code.
    "secondary_sidebar_items": {"*": ["page-toc"], "auto_examples/*": [], "generated/*": []},
}
html_sidebars = {"*": []}
