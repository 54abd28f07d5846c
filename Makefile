PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint serve

demo: .venv/has-core
	$(BIN)/peerweight validate --out results/demo

test: .venv/has-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

serve: .venv/has-browser
	$(BIN)/peerweight serve

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "peerweight needs Python 3.11 or newer. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

# has-core installs the package; any other has-NAME installs it with the extra of that name.
.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".$(if $(filter core,$*),,[$*])"
	touch $@
