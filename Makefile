PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: install demo test lint test-browser test-deploy bench bench-audit bench-backtest bench-control bench-savings faults

install: $(VENV)/.with-plot $(VENV)/.with-xlsx

demo: $(VENV)/.runtime
	$(BIN)/loadshare demo $(ARGS)

# The tests start many processes, which are slow without cached bytecode.
test: $(VENV)/.with-dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 4 --dist loadfile $(ARGS)

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-browser: $(VENV)/.with-dev $(VENV)/.with-browser
	$(BIN)/pytest -m browser $(ARGS)

test-deploy: $(VENV)/.with-dev
	$(BIN)/pytest -m deploy $(ARGS)

.PHONY: test-lowest test-vm

# All of `make test`, on the oldest versions that pyproject.toml allows, in an environment of their own.
LOWEST := build/lowest
test-lowest: $(LOWEST)/.installed
	PYTHONDONTWRITEBYTECODE= $(LOWEST)/bin/pytest -n 4 --dist loadfile $(ARGS)

$(LOWEST)/.installed: pyproject.toml constraints.txt .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py >$(LOWEST)/requirements.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check -r $(LOWEST)/requirements.txt -e .
	@touch $@

# docs/deployment.md, followed in a virtual Debian. Needs root, QEMU and mmdebstrap.
test-vm: $(VENV)/.with-dev
	$(BIN)/python -m tests.vm $(ARGS)

.PHONY: bench-plan
bench-plan: $(VENV)/.with-dev $(VENV)/.with-bench
	$(BIN)/python -m benchmarks.plan $(ARGS)

bench: $(VENV)/.with-dev $(VENV)/.with-bench
	$(BIN)/python -m benchmarks.solver $(ARGS)

bench-savings: $(VENV)/.with-bench
bench-audit bench-backtest bench-control bench-savings: $(VENV)/.with-dev
	$(BIN)/python -m benchmarks.$(@:bench-%=%) $(ARGS)

faults: $(VENV)/.with-dev
	$(BIN)/python -m benchmarks.faults $(ARGS)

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

.PHONY: wheels interop chaos kills pair soak reconnects bench-latency

# Everything that deploy/install.sh needs on a host with no internet, for this Python and processor.
WHEELS ?= wheels
wheels: $(VENV)/.runtime
	rm -f "$(WHEELS)"/*.whl "$(WHEELS)/SHA256SUMS"
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check -c constraints.txt \
		--wheel-dir "$(WHEELS)" '.[plot,xlsx]' pip
	cp deploy/install.sh deploy/loadshare@.service "$(WHEELS)"
	cd "$(WHEELS)" && sha256sum -- *.whl install.sh loadshare@.service >SHA256SUMS

tests/interop/node_modules/.package-lock.json: tests/interop/package-lock.json
	cd tests/interop && npm ci --ignore-scripts --no-audit --no-fund

interop: $(VENV)/.with-dev tests/interop/node_modules/.package-lock.json
	$(BIN)/pytest -m interop tests/interop $(ARGS)

chaos kills pair soak reconnects: $(VENV)/.with-dev
	$(BIN)/python -m benchmarks.live.$@ $(ARGS)

bench-latency: $(VENV)/.with-dev
	$(BIN)/python -m benchmarks.live.latency $(ARGS)
