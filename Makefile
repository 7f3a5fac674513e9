PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test versions lowest newest lint docs bench clean

demo: $(VENV)/.base
	$(BIN)/robcap estimate examples/sensor_counts.csv
	$(BIN)/robcap check examples/sensor_counts.csv --confidence 0.95

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto

versions: lowest newest

lowest newest: $(VENV)/.versions
	PATH="$(abspath $(BIN)):$$PATH" .ci/check-install $@

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) dist site

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

# .venv/.NAME marks that the extra NAME is installed.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
