BIN := .venv/bin
PACKAGES := $(patsubst %/__init__.py,%,$(wildcard */__init__.py))

.PHONY: setup demo test test-numpy2 lint types bench clean

setup:
	@tools/setup.sh

demo: setup
	@mkdir -p build/demo
	@cat docs/images/*.png > build/demo/sent.bin
	$(BIN)/coopradio run demo --input build/demo/sent.bin --output build/demo/received.bin \
		--report build/demo --compare
	cmp build/demo/sent.bin build/demo/received.bin

# Compiling first spares each pytest worker a compilation of its own.
test: lint types
	$(BIN)/coopradio run demo --frames 12 --json >/dev/null
	$(BIN)/pytest -q -n auto --maxprocesses 4

# phy and sim need no GNU Radio. This runs their tests where there is none, on NumPy 2.
test-numpy2: setup
	$(BIN)/python -m venv build/numpy2
	build/numpy2/bin/pip install --quiet 'numpy>=2' --editable '.[dev]'
	NUMBA_CACHE_DIR=build/numpy2/kernels build/numpy2/bin/pytest -q -n auto --maxprocesses 4 \
		-m 'not gnuradio' tests/phy tests/sim

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow the package map in pyproject.toml, so it gets the same tree as links.
types: setup
	@mkdir -p build/typing/coopradio
	@for name in $(PACKAGES); do ln -sfn ../../../$$name build/typing/coopradio/$$name; done
	cd build/typing && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p coopradio

# For a part of it: make bench ONLY=speed
bench:
	@tools/setup.sh libliquid-dev
	$(BIN)/python bench/run.py $(ONLY)

clean:
	rm -rf build .venv *.egg-info
