"""The examples in each command's help run, and `list` describes every key."""

import re
import shlex

import pytest
from typer.main import get_command

import shotbench
from shotbench.cli.examples import EXAMPLES
from shotbench.cli.main import app
from shotbench.methods.catalogue import METHODS

STUDY = """methods = ["muse"]
metrics = ["nrmse"]
scenario = { matrix = 16, coils = 4, shots = 2, directions = 0 }"""


def examples(cli, command):
    return [shlex.split(line) for line in re.findall(r"^ +shotbench (.+)$", cli(command, "--help")[1], re.M)]


@pytest.mark.parametrize("name", get_command(app).commands)
def test_each_command_has_examples_that_parse(cli, name):
    found = examples(cli, name)
    assert found, "add an example to shotbench/cli/examples.py"
    for first, *arguments in found:
        assert first == name
        assert get_command(app).commands[name].make_context(name, arguments).args == []


@pytest.mark.slow
def test_the_examples_run(cli, tmp_path, small_case):
    (tmp_path / "scan.toml").write_text("matrix = 48\ncoils = 8\nshots = 2")
    (tmp_path / "study.toml").write_text(STUDY)
    shotbench.save_case(small_case, tmp_path / "cases" / "slice0.h5")
    for words in (words for name in EXAMPLES for words in examples(cli, name)):
        status, _, error = cli(*words)
        assert status == 0, (words, error)


def listed(cli, *words):
    status, out, _ = cli("list", *words)
    assert status == 0
    return dict(re.findall(r"^(\w+)  +(.+)$", out, re.M))


def test_scenario_keys_are_listed_with_their_defaults(cli):
    keys = listed(cli, "scenario")
    assert keys.keys() == shotbench.Scenario.model_fields.keys()
    assert keys["trajectory"] == "the k-space trajectory of the readout [epi, spiral; default: epi]"
    assert keys["matrix"].endswith("default: 128]")


def test_every_method_lists_its_parameters_with_its_own_defaults(cli):
    for name, method in METHODS.items():
        keys = listed(cli, "methods", name)
        assert keys.keys() == set(method.keys)
        for key, value in method.defaults.items():
            assert keys[key].endswith(f"default: {str(value).lower().removesuffix('.0')}]")
    assert listed(cli, "muse") == listed(cli, "methods", "muse")


def test_your_own_method_lists_its_arguments(cli, tmp_path):
    (tmp_path / "listed_recon.py").write_text("def recon(acquisition, rank, steps=3): ...")
    keys = listed(cli, "methods", "listed_recon:recon")
    assert ("required" in keys["rank"], "required" in keys["steps"], "denoise" in keys) == (True, False, True)


@pytest.mark.parametrize(
    ("words", "message"), [("methods musee", "did you mean 'muse'"), ("metrics nrmse", "only methods")]
)
def test_a_wrong_name_is_explained(cli, words, message):
    status, _, error = cli("list", *words.split())
    assert (status, message in error) == (2, True)
