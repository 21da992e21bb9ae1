# Every target sets up .venv first. Choose its interpreter with `make PYTHON=python3.12`.
PYTHON ?= python3
BIN := .venv/bin
BUILT := .venv/built
CHECKED := build/sanitize
KERNELS := $(wildcard qreg/_cython/*.pyx qreg/_cython/*.pxd qreg/_cython/*.h)

.PHONY: build test sanitize demo lint bench clean

build: $(BUILT)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(BUILT): pyproject.toml setup.py $(KERNELS) | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@

# One worker for each core, so BLAS gets one thread in each.
test: build
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto $(ARGS)

# The tests, on a copy built with bounds checks and AddressSanitizer. It needs GCC on Linux.
# A kernel that cannot raise reports a bad index as unraisable, so that must fail the test too.
sanitize: build
	mkdir -p $(CHECKED)
	cd $(CHECKED) && rm -rf $$(ls | grep -vx build)
	tar -c --exclude=build --exclude='*.so' --exclude=__pycache__ * | tar -x -C $(CHECKED)
	cd $(CHECKED) && QREG_SANITIZE=1 $(abspath $(BIN))/python setup.py --quiet build_ext --inplace
	cd $(CHECKED) && PYTHONPATH=$$PWD OPENBLAS_NUM_THREADS=1 ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest --capture=sys \
		-W error::pytest.PytestUnraisableExceptionWarning $(ARGS)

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
