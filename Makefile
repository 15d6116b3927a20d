PYTHON ?= python3
BIN := .venv/bin
# Tests run side by side, so each keeps its linear algebra to one thread.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

SANITIZED := tests/solver/tensor tests/solver/operators tests/solver/test_cases.py tests/solver/test_selection.py
NATIVE := $(wildcard solver/native/*/*.?pp)

.PHONY: FORCE run lab test test-lowest test-newest test-slow test-page test-lab test-wine sanitize lint bench bench-paper bench-real bench-proofs bench-chains bench-small bench-libraries campaign campaign-brackets classroom pictures browser

# These need no make: see start.py.
run lab test test-lowest test-newest:
	$(PYTHON) start.py $@ $(ARGS)

test-slow: .venv/installed-test .venv/installed-pyscf .venv/installed-bench browser
	$(PYTEST) -m slow $(ARGS)

test-page: .venv/installed-test browser
	$(PYTEST) -m page $(ARGS)

test-lab: .venv/installed-test .venv/installed-lab browser
	$(PYTEST) -m lab $(ARGS)

test-wine: .venv/installed-test browser
	$(BIN)/python -m tests.wine

sanitize: .venv/installed-test
	$(BIN)/python -m tests.sanitize address $(or $(ARGS),$(SANITIZED))
	$(BIN)/python -m tests.sanitize thread $(or $(ARGS),$(SANITIZED))

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(NATIVE)

# Rows named in ARGS are those of the paper's table.
bench: bench-paper $(if $(ARGS),,bench-proofs bench-small bench-real)

bench-paper: .venv/installed-bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks.speed $(ARGS)
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks.scaling

bench-real: .venv/installed-bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks.real $(ARGS)

bench-proofs: .venv/installed
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks.proofs $(ARGS)

bench-chains: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.chains $(ARGS)

bench-small: .venv/installed
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks.small $(ARGS)

bench-libraries: .venv/installed-test
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks.libraries $(ARGS)

campaign: .venv/installed-pyscf
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.campaign $(ARGS)

campaign-brackets: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.brackets $(ARGS)

classroom: browser
	$(BIN)/python -m benchmarks.classroom $(ARGS)

pictures: browser
	$(BIN)/python -m assets.make_pictures

browser:
	$(PYTHON) start.py browser

.venv/installed: FORCE
	@$(PYTHON) start.py install

.venv/installed-%: FORCE
	@$(PYTHON) start.py install $*
