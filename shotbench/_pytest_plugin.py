"""The pytest plugin. pytest loads it in every run, so it imports nothing until a fixture is used."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from shotbench.core.case import Case
    from shotbench.testing._gate import Gate

_SECTION = "shotbench"


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("shotbench").addoption(
        "--shotbench-update", action="store_true", help="write the scores of shotbench_gate to its baselines"
    )


@pytest.fixture
def shotbench_gate(request: pytest.FixtureRequest) -> "Gate":
    """Fails the test if a reconstruction scores worse than its baseline."""
    from shotbench.testing._gate import Gate, baseline_name

    node = request.node
    return Gate(
        folder=request.path.parent,
        baseline=baseline_name(request.path, node.nodeid.partition("::")[2]),
        update=request.config.getoption("--shotbench-update"),
        mention=lambda text: node.add_report_section("call", _SECTION, text),
    )


@pytest.fixture(scope="session")
def shotbench_cases() -> Callable[..., "Case"]:
    """Gives a small ready case by its name: epi, partial-fourier, multiband or spiral."""
    from shotbench.testing._gate import ready_case

    return ready_case


@pytest.fixture
def shotbench_case(shotbench_cases: Callable[..., "Case"]) -> "Case":
    """The ready case epi."""
    return shotbench_cases("epi")


def pytest_terminal_summary(terminalreporter: Any) -> None:
    """Improvements and updates pass, and would otherwise go unseen."""
    for report in terminalreporter.stats.get("passed", ()):
        for title, text in report.sections:
            if title == f"Captured {_SECTION} call":
                terminalreporter.section(f"shotbench: {report.nodeid}", "-")
                terminalreporter.line(text)
