"""Every public function has an example in its docstring, and the example runs."""

import doctest
import inspect

import pytest

import shotbench

FUNCTIONS = [name for name in shotbench.__all__ if inspect.isfunction(getattr(shotbench, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    docstring = inspect.getdoc(getattr(shotbench, name)) or ""
    # The globals are empty, so an example must import all that it uses.
    test = doctest.DocTestParser().get_doctest(docstring, {}, f"shotbench.{name}", None, None)
    assert test.examples, f"the docstring of shotbench.{name} has no example"

    messages = []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=messages.append)
    assert not outcome.failed, "".join(messages)
