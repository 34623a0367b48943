PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraint deploy/constraints.txt
PYTEST := $(BIN)/pytest --quiet --numprocesses 2 --dist loadfile --no-loadscope-reorder

# Every process of a test or benchmark would otherwise compile the source afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint bench pins clean

demo: .venv/product
	$(BIN)/longevity demo --out results/demo --overwrite

test: .venv/tools
	$(PYTEST) -m "not slow"

test-slow: .venv/tools
	$(PYTEST) -m slow

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# One topic: make bench ONLY=valuation
bench: .venv/tools
	$(BIN)/python -m tests.benchmarks $(ONLY)

pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet pyproject.toml --universal --python-version 3.11 --all-extras --group dev \
		--no-header --no-annotate --output-file deploy/constraints.txt

clean:
	find longevity -name __pycache__ -prune -exec rm -r {} +

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/product: pyproject.toml deploy/constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	touch $@

.venv/tools: .venv/product
	$(INSTALL) --editable '.[kubernetes,s3,soa]' --group dev
	touch $@
