PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: docs demo test test-lowest check bench

demo: $(VENV)/installed
	$(BIN)/cellcoop compare two-macro
	$(BIN)/cellcoop run two-macro --set controller.enabled=true --out out/demo > /dev/null

test: export OPENBLAS_NUM_THREADS = 1
test: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 $(TESTS)

# In an environment of its own, so that the usual one keeps its versions.
test-lowest:
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	$(PYTHON) tests/lowest_versions.py > "$$scratch/lowest.txt" && \
	$(MAKE) test VENV="$$scratch/venv" PIP_OPTIONS="--constraint $$scratch/lowest.txt"

check: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	PYTHONPATH=. $(BIN)/zensical build --strict --clean
	@echo "The manual is in out/manual. Its search needs a server: python3 -m http.server -d out/manual"

# One thread, for cellcoop and its baselines alike.
bench: export OPENBLAS_NUM_THREADS = 1
bench: $(VENV)/installed-dev
	$(BIN)/python -m tests.benchmarks.release
	$(BIN)/python -m tests.benchmarks.speed
	$(BIN)/python -m tests.benchmarks.scaling

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	@touch $@

$(VENV)/installed-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check $(PIP_OPTIONS) -e ".[dev]"
	@touch $@ $(VENV)/installed
