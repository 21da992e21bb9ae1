# Every target sets up .venv first. Choose its interpreter with `make PYTHON=python3.12`.
PYTHON ?= python3
BIN := .venv/bin
BUILT := .venv/built
CHECKED := build/sanitize
LOWEST ?= build/lowest
KERNELS := $(wildcard qreg/_cython/*.pyx qreg/_cython/*.pxd qreg/_cython/*.h)
INSTALL := install --quiet
# pytest runs one worker for each core, so BLAS gets one thread in each.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# Bytecode is made only for what is imported, also in pip's build environments, and then kept.
export PIP_COMPILE := false
unexport PYTHONDONTWRITEBYTECODE

.PHONY: build _kernels _tools dist try-wheel test lowest sanitize demo lint docs examples bench clean

build: $(BUILT)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Builds the sdist and a wheel from it. The checkout takes that wheel's kernels, so the tests
# run on what is shipped and nothing is compiled twice. The downloads run beside the compiler.
$(BUILT): pyproject.toml setup.py MANIFEST.in $(KERNELS) | $(BIN)/pip
	rm -rf dist build/wheel *.egg-info
	$(BIN)/pip $(INSTALL) 'build>=1.4' 'pip>=25'
	$(BIN)/pyproject-build --quiet --sdist
	@echo 'Compiling the solvers and installing the tools, which takes about two minutes.'
	$(MAKE) --jobs=2 _kernels _tools
	touch $@

_kernels:
	$(BIN)/pip wheel --quiet --no-deps --no-cache-dir --wheel-dir dist dist/*.tar.gz
	$(BIN)/python -m zipfile --extract dist/*.whl build/wheel
	mv build/wheel/qreg/_cython/*.so qreg/_cython/

_tools:
	QREG_PREBUILT=1 $(BIN)/pip $(INSTALL) --editable '.[dev]'

dist:
	rm -f $(BUILT)
	$(MAKE) try-wheel

# Runs the README on the wheel alone, outside the checkout.
try-wheel: build
	clean=$$(mktemp -d) && trap 'rm -rf "$$clean"' EXIT && cd "$$clean" && \
		"$(CURDIR)/$(BIN)/python" -m venv --without-pip env && \
		"$(CURDIR)/$(BIN)/pip" --python env $(INSTALL) "$(CURDIR)"/dist/*.whl && \
		test -f env/lib/*/site-packages/qreg/py.typed && \
		env/bin/python -I "$(CURDIR)/tests/manual.py" "$(CURDIR)/README.md"

test: build
	$(ONE_THREAD) $(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

# The tests, with every ">=" of pyproject.toml read as "==". Those releases need Python 3.10 or 3.11.
lowest: build
	$(BIN)/python -m venv $(LOWEST)
	sed '/win32/d; s/\[[a-z,]*\]>=/>=/g' pyproject.toml | grep -oE '[A-Za-z-]+>=[0-9.]+' | \
		tr '>' = > $(LOWEST)/constraints.txt
	QREG_PREBUILT=1 $(LOWEST)/bin/pip $(INSTALL) -c $(LOWEST)/constraints.txt --editable '.[test]'
	$(ONE_THREAD) $(LOWEST)/bin/pytest --numprocesses auto --dist worksteal $(ARGS)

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
	$(BIN)/lint-imports --no-cache

docs: build
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/html

# Redraws the manual's pictures, and rewrites any output that its example no longer prints.
examples: build
	$(BIN)/python tests/manual.py --write $(ARGS)

bench: build
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
	rm -f qreg/_cython/*.so qreg/_cython/*.pyd
	find . -name __pycache__ -type d -prune -exec rm -rf {} +
