"""Installs shotbench from a wheel, as a user would, for the tests of the examples."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run(command, folder, environment=None):
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def make_home(home):
    """Fill the folder `home` with a copy of the examples, and with the installed wheel in site/."""
    run([sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", home], ROOT)
    options = ["--no-deps", "--no-index", "--no-compile", "--disable-pip-version-check", "--target", "site"]
    run([sys.executable, "-m", "pip", "install", *options, *home.glob("*.whl")], home)
    left_over = shutil.ignore_patterns("results", "baselines", "__pycache__", ".*")
    shutil.copytree(ROOT / "examples", home / "examples", ignore=left_over)
    return home


def environment_of(home):
    """Return the environment in which programs use the wheel in `home`."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("PYTEST_", "PYTHON"))}
    path = os.pathsep.join([str(home / "site" / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]])
    return kept | {"PATH": path, "PYTHONPATH": str(home / "site"), "OPENBLAS_NUM_THREADS": "1"}
