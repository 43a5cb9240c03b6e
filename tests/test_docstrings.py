"""Each public name is documented in full, with real types and an example that runs."""

import doctest
import inspect
import re
from functools import reduce
from pathlib import Path

import pytest

import mne_eeg2erp

API_PAGE = Path(__file__).parents[1] / "docs" / "api.rst"
PUBLIC_NAMES = re.findall(r"(?m)^   ([\w.]+)$", API_PAGE.read_text("utf-8"))


def public_object(name):
    return reduce(getattr, name.split("."), mne_eeg2erp)


def with_methods(name):
    """Return a public object and the public methods that the package gives it, by name."""
    public = public_object(name)
    members = {name: public}
    if inspect.isclass(public):
        for method_name, method in inspect.getmembers(public, inspect.isroutine):
            module = getattr(method, "__module__", None) or ""
            if module.startswith("mne_eeg2erp") and not method_name.startswith("_"):
                members[f"{name}.{method_name}"] = method
    return members


def defined_in(name):
    """Leave out the methods that are inherited, so that each example runs once."""
    members = with_methods(name)
    return {key: member for key, member in members.items() if is_home(name, key, member)}


def is_home(name, key, member):
    home = member.__qualname__.split(".")[0]
    return key == name or name.endswith(home) or home not in PUBLIC_NAMES


def test_the_reference_lists_every_exported_name():
    exported = set(mne_eeg2erp.__all__) - {"datasets", "viz"}
    for package in "datasets", "viz":
        exported |= {f"{package}.{name}" for name in public_object(package).__all__}
    assert exported <= set(PUBLIC_NAMES)


@pytest.mark.slow
@pytest.mark.parametrize("public_name", PUBLIC_NAMES)
def test_examples_run(public_name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "Examples\n--------" in inspect.getdoc(public_object(public_name))
    for key, member in defined_in(public_name).items():
        examples = doctest.DocTestParser().get_doctest(inspect.getdoc(member), {}, key, None, 0)
        runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
        n_failed, n_run = runner.run(examples)
        assert n_failed == 0
        assert n_run > 0 or key != public_name


@pytest.mark.parametrize("public_name", PUBLIC_NAMES)
def test_parameters_are_documented_and_typed(public_name):
    for key, member in defined_in(public_name).items():
        text = inspect.getdoc(member)
        assert "%(" not in text, f"{key} lacks @fill_doc"
        if inspect.isclass(member) and "Parameters\n" not in text:
            continue  # a result, which users do not make themselves
        signature = inspect.signature(member)
        headings = re.findall(r"(?m)^([\w, *]+) : ", text)
        documented = re.findall(r"\w+", " ".join(headings))
        for parameter in signature.parameters.values():
            is_passed_on = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            if parameter.name != "self" and not is_passed_on:
                assert parameter.name in documented, f"{key} does not explain {parameter.name}"
                assert "Any" not in str(parameter.annotation), f"{key}: {parameter}"
        assert "Any" not in str(signature.return_annotation), f"{key} returns Any"
