PYTHON ?= python3
BIN := .venv/bin
BATCHOPT := $(BIN)/batchopt
# The worked example's load, as in data/system.toml.
LOAD := --clients 300 --servers 2

.PHONY: demo test lint example capture paper bench check-install

demo: .venv/.core
	rm -rf build/demo
	$(BATCHOPT) tune data/postgresql.log.gz $(LOAD) --think-time 200us -o build/demo/log
	$(BATCHOPT) demo -o build/demo/live

test: .venv/.dev
	$(BIN)/pytest --numprocesses=auto --dist=worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

example: .venv/.dev
	$(BATCHOPT) design $(LOAD)
	$(BATCHOPT) tune data/postgresql.log.gz $(LOAD) --think-time 200us
	PYTHONPATH=tests $(BIN)/python docs/screenshot.py

capture: .venv/.dev
	$(BATCHOPT) design $(LOAD)
	$(BIN)/python data/capture.py

paper: .venv/.core
	$(BIN)/python docs/paper/redraw.py --update-docs

bench: .venv/.bench paper
	set -e; for script in tests/benchmarks/bench_*.py; do \
		PYTHONPATH=tests $(BIN)/python $$script --update-docs; \
	done

check-install: .venv/.dev
	$(BIN)/python tests/check_install.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ .venv/.core
