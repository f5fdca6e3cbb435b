# Every target does its own set-up, which is quick after the first time.
SHELL := bash
RUN := . .venv/bin/activate && tools/isolated.sh
# Most tests share the cores, a thread each. Those with real nodes run alone, in real time.
PARALLEL := env OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 pytest -q -n auto --maxprocesses 4 --dist loadfile

.PHONY: setup demo test test-slow test-oldest lint colcon install-check

setup:
	@tools/setup.sh

demo: setup
	$(RUN) python tools/demo.py

test: setup
	$(RUN) $(PARALLEL) -m "not slow and not ros"
	$(RUN) pytest -q -m "not slow and ros"

test-slow: setup
	$(RUN) $(PARALLEL) -m "slow and not ros"
	$(RUN) pytest -q -m "slow and ros"

test-oldest: setup
	tools/test_oldest.sh

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

colcon: setup
	$(RUN) tools/check_colcon.sh

install-check: setup
	tools/check_install.sh
