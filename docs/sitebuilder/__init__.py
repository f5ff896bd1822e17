"""Builds the manual as a site that needs no network: `make docs`.

The pages in docs/ are written for GitHub. `sources` copies them into a folder for Sphinx, adds the generated
pages, and rewrites the links. Sphinx then builds that folder with `conf.py`, and `check` reads the result.
"""

from pathlib import Path

ROOT = Path(__file__).parents[2]
