# Each target sets up what it needs in $(VENV), from the versions pinned in constraints.txt.
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# The kernels are compiled first, so that the test processes do not each do it.
# Files run in their own order: xdist would leave those with few tests to the end, and they are the slowest.
PYTEST := $(BIN)/python -c 'import examshift_engine; examshift_engine.compile_kernels()' && \
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# Some of every part, in two or three minutes on two cores. Nothing here starts a browser or needs PostgreSQL.
QUICK := tests/test_*.py tests/cli tests/compatibility/test_surface.py \
	$(patsubst %,tests/engine/test_%.py,changes impossible repair scoring solve) \
	$(patsubst %,tests/formats/test_%.py,change_lists exports reader_messages tables_meaning workbooks) \
	$(patsubst %,tests/service/test_%.py,access events proposals stored_formats) \
	$(patsubst %,tests/web/test_%.py,forms pages)

.PHONY: demo quick test lint lowest install

demo: install
	$(BIN)/examshift demo --serve $(ARGS)

quick: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(PYTEST) -k 'not postgres' $(QUICK) $(ARGS)

test: $(VENV)/.installed-dev
	$(PYTEST) $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Compiles and repairs on the oldest dependencies that pyproject.toml allows, in an environment of its own.
lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(PYTHON) .ci/lowest.py pins > $(VENV)-lowest/pins.txt
	$(VENV)-lowest/bin/python -m pip install --quiet --disable-pip-version-check --constraint $(VENV)-lowest/pins.txt .
	$(VENV)-lowest/bin/python .ci/lowest.py check

install: $(VENV)/.installed

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "examshift needs Python 3.11 or newer; name one with make PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing examshift into $(VENV) ..."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing examshift and its checks into $(VENV) ..."
	$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.installed
