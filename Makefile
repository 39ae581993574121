PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run test test-runs test-irace test-irace-4 test-cluster test-autoscaler test-slurm test-arm test-windows test-launcher test-object-store test-package test-lowest lint hooks coverage docs bench bench-solver

run: .venv/installed
	$(BIN)/bcp-run configs/quick.yaml

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal

test-runs: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m 'slow or runs'

test-irace: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m irace

# The same tests with conda-forge's irace, whose interface differs from that of Debian's 3.5.
IRACE_4 ?= .venv/irace-4
test-irace-4: .venv/installed-dev
	test -d $(IRACE_4) || micromamba create --yes --quiet --prefix $(abspath $(IRACE_4)) --channel conda-forge 'r-irace>=4'
	PATH="$(abspath $(IRACE_4))/bin:$$PATH" $(BIN)/pytest --numprocesses 2 --dist worksteal -m irace

test-cluster: .venv/installed-dev
	$(BIN)/pytest -m cluster --timeout 1800

test-autoscaler: .venv/installed-dev
	$(BIN)/pytest -m autoscaler --timeout 1800

test-slurm: .venv/installed-dev
	$(BIN)/pytest -m slurm --timeout 1800

test-arm: .venv/installed-dev
	$(BIN)/pytest -m arm --timeout 1800

# The quick tests of all that touches files or processes; those of faults; the README and the examples.
WINE := tests/windows/under_wine.sh
test-windows:
	$(WINE) bcp --version
	x86_64-w64-mingw32-g++ -O2 -static -o examples/solver.exe examples/solver.cpp
	$(WINE) python -m pytest --timeout 1800 -m 'not runs and not irace' tests/runner tests/promises tests/bcp/library tests/bcp/formats \
		tests/bcp/test_compilation.py tests/bcp/equipment/test_commands.py
	$(WINE) python -m pytest --timeout 1800 -m 'windows or runs' tests/windows tests/runner/engine tests/runner/programs

test-launcher: .venv/installed-dev
	$(BIN)/pytest -m launcher --timeout 1800

test-object-store: .venv/installed-dev
	$(BIN)/pytest -m object_store

test-package: .venv/installed-dev
	$(BIN)/pytest -m packaging --timeout 1800

# The quick tests, with each dependency at the lowest version that pyproject.toml allows. The tests' own tools come
# afterwards, and may not raise any of those.
LOWEST ?= .venv/lowest
TEST_TOOLS := hypothesis openpyxl pytest pytest-timeout pytest-xdist xlsxwriter
test-lowest: .venv/installed-dev
	$(PIP) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct pyproject.toml --output-file $(LOWEST)/lowest.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --compile-bytecode --constraint $(LOWEST)/lowest.txt --editable . $(TEST_TOOLS)
	$(LOWEST)/bin/pytest --numprocesses 2 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

hooks: .venv/installed-dev
	$(PIP) pre-commit
	$(BIN)/pre-commit install

coverage: .venv/installed-dev
	$(PIP) pytest-cov
	$(BIN)/pytest --numprocesses 2 --dist worksteal --cov=bcp --cov=runner --cov-report=term:skip-covered --cov-report=html

docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks

bench-solver: .venv/installed
	$(BIN)/python -m benchmarks solver solver-10s annealer ablation population large-solver bounds exact

# An environment that was made with an unsupported Python is of no use, even if it is there.
SUPPORTED := -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))'
ifneq ($(shell $(BIN)/python $(SUPPORTED) 2> /dev/null && echo usable),usable)
.PHONY: $(BIN)/python .venv/installed
endif

$(BIN)/python:
	@rm -rf .venv
	@$(PYTHON) $(SUPPORTED) || { echo "This needs Python 3.11 to 3.14: make PYTHON=python3.12, or use uv." >&2; exit 1; }
	$(PYTHON) -m venv .venv

# pip compiles the dependencies' bytecode, but not that of an editable install.
.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	$(BIN)/python -m compileall -q bcp runner
	touch $@

.venv/installed-dev: .venv/installed
	$(PIP) --editable '.[dev]'
	touch $@
