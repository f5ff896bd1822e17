"""Every public function and class documents its parameters, and has an example that runs."""

import dataclasses
import doctest
import inspect
import re

import pytest

import shotbench
import shotbench.testing.strategies

PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in (shotbench, shotbench.testing, shotbench.testing.strategies)
    for name in module.__all__
    if callable(value := getattr(module, name))
}
METHODS_WITH_EXAMPLES = {
    f"{name}.{attribute}": method
    for name, value in PUBLIC.items()
    for attribute, method in vars(value).items()
    if inspect.isclass(value) and inspect.isfunction(method) and ">>>" in (method.__doc__ or "")
}


def documented(value, heading):
    """Return the names that a section of the docstring describes."""
    section = re.search(rf"^{heading}:\n((?: {{4}}.*\n?)+)", inspect.getdoc(value), re.M)
    entries = re.findall(r"^ {4}([*\w][*\w, ]*): \S", section[1] if section else "", re.M)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_documented(name):
    value = PUBLIC[name]
    if dataclasses.is_dataclass(value):
        fields = {field.name for field in dataclasses.fields(value) if not field.name.startswith("_")}
        assert fields <= documented(value, "Attributes")
    elif inspect.isfunction(value):
        assert documented(value, "Parameters") == set(inspect.signature(value).parameters)
        assert "\nReturns:\n" in inspect.getdoc(value)
    else:
        own = inspect.signature(value.__init__).parameters if "__init__" in vars(value) else {}
        assert documented(value, "Parameters") == set(own) - {"self"}


@pytest.mark.parametrize("name", PUBLIC | METHODS_WITH_EXAMPLES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    docstring = inspect.getdoc((PUBLIC | METHODS_WITH_EXAMPLES)[name]) or ""
    # The globals are empty, so an example must import all that it uses.
    test = doctest.DocTestParser().get_doctest(docstring, {}, name, None, None)
    assert test.examples, f"the docstring of {name} has no example"

    messages = []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=messages.append)
    assert not outcome.failed, "".join(messages)
