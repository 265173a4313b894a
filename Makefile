PYTHON ?= $(firstword $(shell for p in python3.11 python3.12 python3.13 python3.14 python3; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done))
BIN := .venv/bin

# Many tests start the command anew, which takes a second longer without bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test slow-test wheel-test lint format

demo: .venv/installed
	$(BIN)/oscarpy run fullsearch
	$(BIN)/oscarpy run fullsearch --on host

test: .venv/installed-dev
	$(BIN)/pytest -n auto -m "not slow"

slow-test: .venv/installed-dev
	$(BIN)/pytest -n auto -m slow

wheel-test: .venv/installed-dev
	.ci/wheel_test

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

$(BIN)/pip:
	$(or $(PYTHON),$(error oscarpy needs Python 3.11 or later; name one with PYTHON=...)) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ .venv/installed
