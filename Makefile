PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint serve

demo: .venv/has-core
	@echo "Validating twelve models, well mixed and on a network. The first run also compiles the engine."
	@$(BIN)/peerweight validate --out results/demo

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
	@echo "Making a Python environment in .venv."
	@$(PYTHON) -m venv .venv

# has-core installs the package; any other has-NAME installs it with the extra of that name.
.venv/has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing peerweight and the libraries for '$*'. This takes a minute or two; .venv/pip.log has the details."
	@$(BIN)/pip install --disable-pip-version-check --editable ".$(if $(filter core,$*),,[$*])" > .venv/pip.log 2>&1 \
		|| { tail -n 30 .venv/pip.log; exit 1; }
	@touch $@
