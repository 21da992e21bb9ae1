# Every target sets up .venv first. Choose its interpreter with `make PYTHON=python3.12`.
PYTHON ?= python3
BIN := .venv/bin
BUILT := .venv/built
KERNELS := $(wildcard qreg/_cython/*.pyx qreg/_cython/*.pxd qreg/_cython/*.h)

.PHONY: build test demo lint bench clean

build: $(BUILT)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(BUILT): pyproject.toml setup.py $(KERNELS) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

# One worker for each core, so BLAS gets one thread in each.
test: build
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto $(ARGS)

demo: build
	$(BIN)/python examples/select_and_refit.py

lint: build
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: build
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
	rm -f qreg/_cython/*.so qreg/_cython/*.pyd
	find . -name __pycache__ -type d -prune -exec rm -rf {} +
