PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint bench bench-alarms bench-fleet clean

demo: $(VENV)/.demo
	$(BIN)/windvigil demo

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --dist worksteal $(PYTEST_ARGS)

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

# torch is pinned to a release that has a CPU build. pysparkplug asks for paho 1, but the tests
# use only its payload classes.
$(VENV)/.dev: pyproject.toml | $(BIN)/python
	@echo "Installing windvigil and the development tools into $(VENV)"
	$(INSTALL) --editable '.[dev]' torch==2.13.0
	$(INSTALL) --no-deps pysparkplug==0.6.1
	@touch $@ $(VENV)/.demo
