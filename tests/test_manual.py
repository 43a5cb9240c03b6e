"""Follow the README and each page of the manual as a reader does, in an empty folder.

A page's ``code-block`` directives are taken from top to bottom:

- A block with a ``:caption:`` is a file, and is saved under that name.
- ``python`` blocks are run in one namespace.
- ``console`` blocks hold ``mne-eeg2erp`` commands, which must succeed.
- A ``text`` block shows what the block before it prints. It may begin and end anywhere in the
  output, and a line of ``...`` stands for lines that are left out.

A block may give only those warnings that its ``text`` block shows.
"""

import contextlib
import io
import re
import shlex
import textwrap
import warnings
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import mne
import pytest

from mne_eeg2erp import EstimateWarning
from mne_eeg2erp.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.rst", *sorted((ROOT / "docs").glob("*.rst"))]

# Blocks that cannot run here, by their page and a text that they hold, with the reason.
EXEMPT = {
    ("README.rst", "make demo"): "make sets up an environment, and runs this very suite",
    ("README.rst", "py -m venv"): "it needs Windows and pip",
    ("getting_started.rst", "pip install"): "it installs the package",
    ("evaluating.rst", "scheduler_file"): "it needs a cluster",
    ("benchmarks.rst", "python benchmarks/"): "the measurements take long, most on downloads",
    ("paper.rst", "python benchmarks/"): "the measurements take long, most on downloads",
    ("trust.rst", "python benchmarks/"): "the measurements take long, most on downloads",
}

# Other platforms and library versions give slightly different numbers. A number may be off by
# this share of itself or, if it has decimals, by this many steps of its last digit.
RELATIVE_TOLERANCE = 0.05
LAST_DIGIT_TOLERANCE = 2

# A page may cut a warning short after this many words.
N_WARNING_WORDS = 6

DIRECTIVE = re.compile(
    r"^(?P<indent> *)\.\. (?:code-block|code|sourcecode)::(?P<language>.*)\n"
    r"(?P<options>(?:(?P=indent) +:.*\n)*)"
    r"(?P<body>(?:\n|(?P=indent) .*\n)*)",
    re.MULTILINE,
)
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")
WORD_OR_NUMBER = re.compile(rf"{NUMBER.pattern}|[^\s\d]+")
GAP = re.compile(r"^ *\.\.\.$", re.MULTILINE)
COMMAND_WARNING = "mne-eeg2erp: warning:"


@dataclass
class Block:
    page: Path
    line: int  # of the directive
    language: str
    file_name: str | None
    text: str
    shown_output: str = ""

    @property
    def place(self):
        return f"{self.page.name}, line {self.line}"


def read_blocks(page):
    """Return a page's blocks, each with the output that is shown for it."""
    source = page.read_text(encoding="utf-8")
    blocks = []
    for directive in DIRECTIVE.finditer(source):
        caption = re.search(r":caption: (.+)", directive["options"])
        block = Block(
            page=page,
            line=source.count("\n", 0, directive.start()) + 1,
            language=directive["language"].strip(),
            file_name=caption[1] if caption else None,
            text=textwrap.dedent(directive["body"]).strip("\n") + "\n",
        )
        if block.language == "text" and block.file_name is None:
            blocks[-1].shown_output += block.text + "...\n"
        else:
            blocks.append(block)
    return blocks


def is_exempt(block):
    return any(page == block.page.name and text in block.text for page, text in EXEMPT)


def run_commands(block):
    for line in block.text.replace("\\\n", " ").splitlines():
        prompt, program, *arguments = shlex.split(line)
        assert (prompt, program) == ("$", "mne-eeg2erp"), f"{block.place}: cannot run {line!r}"
        errors = io.StringIO()
        with contextlib.redirect_stderr(errors):
            status = main(arguments)
        assert status == 0, f"{block.place}: {line!r} failed with {errors.getvalue()}"
        print(errors.getvalue(), end="")


def run_block(block, namespace):
    """Do what a reader does with a block. Return what it prints, and its warnings."""
    output = io.StringIO()
    with contextlib.redirect_stdout(output), warnings.catch_warnings(record=True) as caught:
        # Any other kind of warning stays an error, as in the rest of the suite.
        warnings.simplefilter("always", EstimateWarning)
        if block.file_name is not None:
            Path(block.file_name).write_text(block.text, encoding="utf-8")
        elif block.language == "python":
            exec(compile(block.text, f"<{block.place}>", "exec"), namespace)
        elif block.language == "console":
            run_commands(block)
        else:
            pytest.fail(f"{block.place}: a {block.language!r} block needs a file name as caption")
    printed = output.getvalue()
    python_warnings = [f"EstimateWarning: {warning.message}" for warning in caught]
    command_warnings = [line for line in printed.splitlines() if line.startswith(COMMAND_WARNING)]
    return "\n".join([*python_warnings, printed]), python_warnings + command_warnings


def agree(shown, printed):
    """Say whether two words are the same, or two numbers nearly so."""
    if not (NUMBER.fullmatch(shown) and NUMBER.fullmatch(printed)):
        return shown == printed
    tolerance = RELATIVE_TOLERANCE * abs(float(shown))
    if "." in shown:
        last_digit = 10.0 ** Decimal(shown).as_tuple().exponent
        tolerance = max(tolerance, LAST_DIGIT_TOLERANCE * last_digit)
    return abs(float(shown) - float(printed)) <= tolerance


def is_excerpt(excerpt, text):
    """Say whether the excerpt's passages stand in the text in order, however lines are broken."""
    words = WORD_OR_NUMBER.findall(text)
    for passage in GAP.split(excerpt):
        wanted = WORD_OR_NUMBER.findall(passage)
        for start in range(len(words) - len(wanted) + 1):
            if all(map(agree, wanted, words[start:])):
                words = words[start + len(wanted) :]
                break
        else:
            return False
    return True


def follow(page):
    namespace = {"__name__": "__main__"}
    for block in read_blocks(page):
        if is_exempt(block):
            continue
        printed, given_warnings = run_block(block, namespace)
        for warning in given_warnings:
            opening = " ".join(warning.split()[:N_WARNING_WORDS])
            assert is_excerpt(opening, block.shown_output), f"{block.place} hides {warning}"
        assert is_excerpt(block.shown_output, printed), f"{block.place} prints:\n{printed}"


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")  # pandas fits a table to the terminal
    with mne.use_log_level("info"):  # MNE's default
        yield tmp_path


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if read_blocks(page)], ids=lambda page: page.name
)
def test_page_runs_as_written(page, empty_folder):
    follow(page)


def test_each_exemption_is_needed():
    blocks = [block for page in PAGES for block in read_blocks(page)]
    for page, text in EXEMPT:
        assert any(block.page.name == page and text in block.text for block in blocks), text


def test_no_snippet_escapes_in_another_markup():
    literal_or_doctest = re.compile(r"^(?! *\.\. ).*::$|^ *>>> .*", re.MULTILINE)
    for page in PAGES:
        assert not literal_or_doctest.findall(page.read_text(encoding="utf-8")), page.name


@pytest.mark.parametrize(
    "code, shown, error",
    [
        ("print(epochs)", "", NameError),
        ("print('4.4 µV')", "5.4 µV", AssertionError),
        ("print('4.4 µV')", "4.4 V", AssertionError),
        ("import warnings; warnings.warn('Look.')", "", UserWarning),
        (
            "import warnings, mne_eeg2erp; warnings.warn('Look.', mne_eeg2erp.EstimateWarning)",
            "",
            AssertionError,
        ),
    ],
)
def test_a_wrong_page_fails(code, shown, error, empty_folder):
    page = empty_folder / "wrong.rst"
    source = f".. code-block:: python\n\n    {code}\n\n.. code-block:: text\n\n    {shown}\n"
    page.write_text(source, encoding="utf-8")
    with pytest.raises(error):
        follow(page)
