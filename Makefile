# Every target does its own set-up, which is quick after the first time.
SHELL := bash
RUN := . .venv/bin/activate && tools/isolated.sh
PYTEST := env OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 pytest -q
# Most tests share the cores, a thread each.
COMPUTING := $(PYTEST) -n auto --maxprocesses 4 --dist loadfile
# Those with real nodes run in real time and mostly wait. Each has a ROS domain of its own.
WAITING := $(PYTEST) -n 3 --dist worksteal
# Tests start hundreds of Pythons, and each would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test test-slow test-oldest oldest-robot oldest-workstation lint colcon install-check

setup:
	@tools/setup.sh

demo: setup
	$(RUN) python tools/demo.py

test: setup
	$(RUN) $(COMPUTING) -m "not slow and not ros"
	$(RUN) $(WAITING) -m "not slow and ros"

test-slow: setup
	$(RUN) $(COMPUTING) -m "slow and not ros"
	$(RUN) $(WAITING) -m "slow and ros"

test-oldest: oldest-robot oldest-workstation

oldest-robot oldest-workstation: oldest-%: setup
	tools/test_oldest.sh $*

lint: setup
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

colcon: setup
	$(RUN) tools/check_colcon.sh

install-check: setup
	tools/check_install.sh
