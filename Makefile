PYTHON ?= python3
BIN := .venv/bin
KATEX := 0.16.22
OLDEST ?= .venv-oldest
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile
# Data sets that are not bundled are read from there, if it exists, and not downloaded.
ifneq ($(wildcard ../shared/data),)
export ICSURV_NB_DATA ?= $(abspath ../shared/data)
endif
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: setup demo test test-slow test-notebooks test-all test-long mutants test-browser test-oldest lint export outputs lab docs studies bench

setup: .venv/installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/library: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[lab,dask,files,dev]'
	touch $@

demo: .venv/library
	$(BIN)/python tools/demo.py

test: setup
	$(PYTEST) -m "not slow"

test-slow: setup
	$(PYTEST) -m slow

test-notebooks: setup
	$(BIN)/python tests/strict.py --n_workers 2

test-all: test test-slow test-notebooks

# The property tests, with many new examples. FLAGS=--hypothesis-seed=1 makes the run repeatable.
test-long: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m hypothesis --hypothesis-profile long $(FLAGS) $(TESTS)

# The share of small faults in the package that the tests notice. FLAGS=--help lists the options.
mutants: setup
	$(BIN)/python tools/mutate.py $(TESTS) $(FLAGS)

test-browser: setup _docs/index.html
	$(BIN)/pytest -q tests/browser

# The lower bounds have wheels for Python 3.11, so PYTHON should be that. Numba's cache is kept apart.
$(OLDEST)/installed: pyproject.toml tools/lower_bounds.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python tools/lower_bounds.py > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet -c $(OLDEST)/bounds.txt -e '.[lab,dask,files,dev]'
	touch $@

test-oldest: $(OLDEST)/installed
	PATH="$(abspath $(OLDEST))/bin:$$PATH" NUMBA_CACHE_DIR="$(abspath $(OLDEST))/numba" OPENBLAS_NUM_THREADS=1 \
		$(OLDEST)/bin/python -m pytest -q $(or $(TESTS),-n 2 --dist loadfile)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# nbdev makes some imports relative and leaves others, so ruff makes them all absolute again.
export: setup
	$(BIN)/nbdev_export
	$(BIN)/ruff check --quiet --select TID252 --fix --unsafe-fixes icsurv_nb

outputs: export
	$(BIN)/python tools/run_notebooks.py $(or $(NB),nbs)

lab: setup
	$(BIN)/jupyter lab nbs/index.ipynb $(FLAGS)

.venv/share/katex: | .venv/installed
	cd .venv && npm pack --silent katex@$(KATEX) && tar xzf katex-$(KATEX).tgz && mkdir -p share
	mv .venv/package/dist $@ && rm -r .venv/package .venv/katex-$(KATEX).tgz

docs: setup .venv/share/katex
	$(BIN)/python tools/build_site.py

_docs/index.html: _quarto.yml $(wildcard nbs/*.* nbs/*/*.ipynb tools/*site*.py)
	$(MAKE) docs

studies: export ICSURV_NB_COMPILE = always
studies: STUDIES = $(or $(NB),$(shell grep -rlF '#| study' nbs --include='*.ipynb' --exclude-dir=.ipynb_checkpoints))
studies: setup
	$(BIN)/python tools/run_notebooks.py --flag study $(STUDIES)
	$(BIN)/python tests/project/test_studies.py $(STUDIES)

bench: setup
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[bench]'
	$(BIN)/python tools/run_notebooks.py --flag $(or $(FLAG),bench) nbs/studies/benchmark.ipynb
	@echo "The results are in nbs/studies/benchmark.ipynb"
