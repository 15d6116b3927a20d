PYTHON ?= python3
BIN := .venv/bin
# Tests run side by side, so each keeps its linear algebra to one thread.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

NATIVE := $(wildcard solver/native/*/*.?pp)

.PHONY: run lab test test-slow test-lab sanitize lint bench bench-libraries campaign classroom pictures browser

run: .venv/installed
	$(BIN)/pinvit serve $(ARGS)

lab: .venv/installed-lab
	$(BIN)/jupyter lab notebooks $(ARGS)

test: .venv/installed-test .venv/installed-pyscf .venv/installed-dask browser
	$(PYTEST) $(ARGS)

test-slow: .venv/installed-test browser
	$(PYTEST) -m slow $(ARGS)

test-lab: .venv/installed-test .venv/installed-lab browser
	$(PYTEST) -m lab $(ARGS)

sanitize: .venv/installed-test
	$(BIN)/python -m tests.sanitize address $(or $(ARGS),tests/solver)
	$(BIN)/python -m tests.sanitize thread $(or $(ARGS),tests/solver)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(NATIVE)

bench: .venv/installed-bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks.speed $(ARGS)
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks.scaling

bench-libraries: .venv/installed-test
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks.libraries $(ARGS)

campaign: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.campaign $(ARGS)

classroom: browser
	$(BIN)/python -m benchmarks.classroom $(ARGS)

pictures: browser
	$(BIN)/python -m assets.make_pictures

# The browser tests use the system's Chromium. Without one, Debian's is installed, or else Playwright's.
browser: .venv/installed-test
	@command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq chromium; } \
		|| $(BIN)/playwright install chromium

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Installing compiles solver/native. Objects are kept in build/, so only what changed is compiled again.
.venv/installed: pyproject.toml hatch_build.py $(NATIVE) | $(BIN)/python
	$(BIN)/pip install -q -e .
	@touch $@

.venv/installed-%: pyproject.toml hatch_build.py $(NATIVE) | $(BIN)/python
	$(BIN)/pip install -q -e ".[$*]"
	@touch $@
