import pytest

import shotbench
from shotbench.studies.spec.study import load_study

NAMES = list(shotbench.available("studies"))


@pytest.mark.parametrize("name", NAMES)
def test_every_size_loads(name):
    sizes = [None, *load_study(name).keys.sizes]
    assert {load_study(name, size).name for size in sizes} == {name}


@pytest.mark.parametrize("name", NAMES)
def test_the_tiny_size_runs_and_measures_each_claim(name, tmp_path):
    result = shotbench.run(name, tmp_path, size="tiny", jobs=1, progress=False)
    assert result.failures == []
    assert list(result.claims["measured"].notna()) == [bool(claim.sides) for claim in load_study(name).claims]
    assert "tiny" in result.report.read_text("utf-8")
