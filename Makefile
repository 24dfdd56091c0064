PYTHON ?= python3
BIN := .venv/bin
PACKAGES := adapters cli config controller simulator

.PHONY: demo test lint types bench reference soak clean
.PHONY: test-home-assistant test-kubernetes test-image test-compose test-dashboard

demo: .venv/.run
	$(BIN)/thetawatt demo

test: .venv/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

test-home-assistant: .venv/.test
	tests/real_home_assistant/run.sh $(BIN)/pytest tests/real_home_assistant

test-kubernetes: .venv/.test
	@if tests/isolated.sh true 2>/dev/null; then tests/isolated.sh $(BIN)/pytest tests/real_kubernetes; \
	else echo "Skipped: it needs Linux with unshare, ip and the right to make a network namespace"; fi

test-image: .venv/.test
	tests/real_containers/run.sh $(BIN)/pytest tests/real_containers/test_images.py

test-compose: .venv/.test
	tests/real_containers/run.sh $(BIN)/pytest tests/real_containers/test_compose.py

test-dashboard: .venv/.test
	tests/grafana_schema/run.sh $(BIN)/pytest tests/grafana_schema

lint: .venv/.lint types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy needs the five folders under one parent named like the package.
types: .venv/.lint
	@mkdir -p build/typing/thetawatt
	@for name in $(PACKAGES); do ln -sfn ../../../$$name build/typing/thetawatt/$$name; done
	MYPYPATH=build/typing $(BIN)/mypy -p thetawatt

bench: .venv/.bench
	$(BIN)/python -m benchmarks.solver

reference: .venv/.run
	$(BIN)/python -m tools.reference

soak: .venv/.test
	$(BIN)/python -m tests.soak --days 30

clean:
	rm -rf .venv build dist *.egg-info

# Without ensurepip, venv leaves a python with no pip, which the next make must not take for done.
$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "thetawatt needs Python 3.11 or later: try make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/.run: pyproject.toml | $(BIN)/python
	@echo "Installing thetawatt into .venv"
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	@echo "Installing thetawatt and its $* tools into .venv"
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
