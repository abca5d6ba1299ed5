PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

PYTEST := $(BIN)/pytest -n auto --dist worksteal
QUICK_TESTS := $(addprefix tests/,bundle contract core detectors/thermal ingest store)
MACHINES ?= aarch64 x86_64

.PHONY: demo demo-console check test test-guest system-packages lint bench bench-alarms bench-console bench-fleet clean

demo: $(VENV)/.demo
	$(BIN)/windvigil demo

demo-console: $(VENV)/.console
	$(BIN)/windvigil demo --console

check: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(PYTEST) --quick $(QUICK_TESTS) $(PYTEST_ARGS)

# One after the other even under -j: the environment may need python3-venv.
test: system-packages
	@$(MAKE) --no-print-directory $(VENV)/.dev
	$(PYTEST) $(PYTEST_ARGS)

test-guest: $(VENV)/.dev
	for machine in $(MACHINES); do \
		PYTHON=$(abspath $(BIN))/python tests/install/guest/run.sh $$machine || exit; \
	done

system-packages:
	@PYTHON=$(PYTHON) tests/system_packages.sh

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.footprint
	$(BIN)/python -m benchmarks.fleet_training

bench-alarms: $(VENV)/.demo
	$(BIN)/python -m benchmarks.alarm_quality

bench-console: $(VENV)/.dev
	$(BIN)/python -m benchmarks.console

bench-fleet: $(VENV)/.dev
	$(BIN)/python -m benchmarks.fleet_training

clean:
	rm -rf $(VENV) build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "windvigil needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	@echo "Installing windvigil and the demo's dependencies into $(VENV)"
	$(INSTALL) --editable '.[demo]'
	@touch $@

$(VENV)/.console: pyproject.toml | $(BIN)/python
	@echo "Installing windvigil and the dependencies of the demo and the console into $(VENV)"
	$(INSTALL) --editable '.[demo,console]'
	@touch $@ $(VENV)/.demo

# torch is pinned to a release that has a CPU build. pysparkplug asks for paho 1, but the tests
# use only its payload classes.
$(VENV)/.dev: pyproject.toml | $(BIN)/python
	@echo "Downloading every extra and the development tools from PyPI into $(VENV)."
	@echo "They take over 2 GB, and several more where pip picks a CUDA build of PyTorch."
	$(INSTALL) --editable '.[dev]' torch==2.13.0
	$(INSTALL) --no-deps pysparkplug==0.6.1
	@touch $@ $(VENV)/.demo $(VENV)/.console
