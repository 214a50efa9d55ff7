PYTHON ?= python3
BIN := .venv/bin
# The tests start the program hundreds of times, and with no bytecode kept each start takes three times as long.
PYTEST := PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --dist loadgroup

.PHONY: run install test test-all lint bench broker

run: install  ## start the service and feed it simulated trials
	@$(BIN)/stream-monitor demo $(if $(PORT),--port $(PORT))

install: .venv/with-run  ## put `stream-monitor` in .venv/bin

test: .venv/with-test
	$(PYTEST) -n auto --maxprocesses 4 -m "not slow" $(ARGS)

# Many of these only wait for a broker or a timeout, so three at a time suit even two cores.
test-all: test  ## and then the long studies, the fault runs, the outside programs and the installations
	$(PYTEST) -n 3 -m slow $(ARGS)

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy stream_monitor
	$(BIN)/lint-imports

bench: .venv/with-bench
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m benchmarks $(ARGS)

broker:  ## run one Kafka node on loopback; needs Java 17 and Maven
	@$(PYTHON) scripts/broker.py --port $(or $(PORT),9092)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv, once ..."
	@$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.$(if $(filter run,$*),,[$*])'
	@touch $@
