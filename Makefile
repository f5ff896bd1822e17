PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST ?= .venv-lowest
PROCESSES ?= 2
PYTEST = OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses $(PROCESSES) --dist loadfile

.PHONY: install-dev report test test-slow test-all test-lowest lint docs gallery benchmark publish

# Runs the bundled study `quick`, and prints where its report is.
report: $(VENV)/.installed
	$(BIN)/shotbench run quick

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow

test-all: $(VENV)/.installed-dev
	$(PYTEST)

# The tests of `make test`, with each dependency at its lower bound.
# Old releases use features that their own, newer dependencies deprecate, so those warnings are no errors here.
test-lowest: BIN = $(LOWEST)/bin
test-lowest: $(LOWEST)/.installed-lowest
	$(PYTEST) -m "not slow" -W ignore::DeprecationWarning

install-dev: $(VENV)/.installed-dev

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the manual into site/, and fails on any warning or broken link.
docs: $(VENV)/.installed-docs
	$(BIN)/python -m docs.sitebuilder

# Runs the notebooks, and keeps their outputs in docs/gallery for the site. One of them trains a network,
# so name those that changed, as in: make gallery NOTEBOOKS=first_comparison
gallery: $(VENV)/.installed-dev
	$(BIN)/python -m docs.sitebuilder.notebooks $(NOTEBOOKS)

# Needs a quiet machine. See docs/performance.md.
benchmark: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks

# Runs the five papers' studies and the leaderboard into reports/, and puts their figures into the manual.
publish: $(VENV)/.installed-dev
	$(BIN)/python reports/publish.py
	$(BIN)/python docs/generate.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "shotbench needs Python 3.11 or later; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check --editable '.[docs]'
	@touch $(VENV)/.installed $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check --no-compile --editable '.[dev]'
	@touch $(VENV)/.installed $(VENV)/.installed-docs $@

$(LOWEST)/.installed-lowest: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --disable-pip-version-check --no-compile \
		--constraint $(LOWEST)/constraints.txt --editable '.[dev,cluster]'
	@touch $@
