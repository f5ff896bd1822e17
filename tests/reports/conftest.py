import pytest

from shotbench.reports.render import render
from tests.reports.made import FORMULA, HOSTILE, ORACLE, failing, outcome, results, steady, verdict
from tests.reports.reading import Report


@pytest.fixture(scope="session")
def hostile_results():
    """Markup wherever a user can write."""
    methods = {
        ORACLE: steady(0.02),
        HOSTILE: steady(0.1),
        FORMULA: steady(9.5),
        "[ten]": steady(10.5),
        "*fragile*": failing(0.05, HOSTILE),
    }
    choice = {"method": HOSTILE, "point": {HOSTILE: "a"}, "score": 0.1, "failed": 0}
    experiment = outcome(
        methods,
        {HOSTILE: ["a", "../<b>$b$"]},
        examples=2,
        name=f"../{HOSTILE}",
        description=f"1. {HOSTILE}\n\n# Second",
        tuning=[choice | {"values": {HOSTILE: HOSTILE}, "edges": [HOSTILE]}],
        tuned_on=HOSTILE,
    )
    experiment.record.metrics[0]["label"] = "<i>$\\nrmse$</i>"
    return results(
        experiment,
        name=HOSTILE,
        description=HOSTILE,
        size=HOSTILE,
        added=[HOSTILE],
        claims=[verdict(claim=HOSTILE, paper=HOSTILE, test=HOSTILE)],
        resolved_study=f"```\n{HOSTILE}\n",
        inputs=[(HOSTILE, "0" * 64)],
    )


@pytest.fixture(scope="session")
def hostile(hostile_results, tmp_path_factory):
    return Report(render(hostile_results, tmp_path_factory.mktemp("hostile")).parent)


@pytest.fixture
def rendered(tmp_path):
    return lambda *outcomes, **study: Report(render(results(*outcomes, **study), tmp_path).parent)
