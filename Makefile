PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: install demo test lint

install: $(VENV)/.with-plot $(VENV)/.with-xlsx

demo: $(VENV)/.runtime
	$(BIN)/loadshare demo $(ARGS)

test: $(VENV)/.with-dev
	$(BIN)/pytest -n 3 --dist loadfile $(ARGS)

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/.runtime: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"loadshare needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	@touch $@

# One stamp for each extra of pyproject.toml.
$(VENV)/.with-%: $(VENV)/.runtime
	$(INSTALL) -e '.[$*]'
	@touch $@
