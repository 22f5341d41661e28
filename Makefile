# A sourced ROS 2 is used as it is. Without one, ROS 2 comes from PyPI: WHEELS=ros (Kilted) or ros-jazzy.
PYTHON ?= python3
VENV ?= .venv
WHEELS ?= ros
# Further requirements, such as PINS='numpy<2'.
PINS ?=
# For test-oldest.
PYTHON_3_10 ?= python3.10
# The traces hold those libraries to the same numbers, so the longest simulations need not run twice.
SIMULATIONS := culprits ordinary_vehicles faults_* automatic_gains motion_models slow_robots sound_set_ups optional_sensors
OLDEST_TESTS ?= --brief -m 'not long' $(foreach name,$(SIMULATIONS),'--ignore-glob=*/navigation/test_$(name).py')
OLDEST := .venv-oldest
PYTEST := -m pytest --numprocesses 2 --dist worksteal

BIN := $(abspath $(VENV))/bin
EXTRAS := ardupilot,px4,tune,test,dev

ifdef ROS_DISTRO
  FLAVOUR := $(ROS_DISTRO)
  VENV_FLAGS := --system-site-packages
  # ROS's compiled messages need the numpy that they were built against.
  PINS += numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__)')
else
  FLAVOUR := $(WHEELS)
  EXTRAS := $(EXTRAS),$(WHEELS)
endif
READY := $(VENV)/.ready-$(FLAVOUR)

# The wheels set these for the environment that is running; they must not leak into another.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
export PATH := $(BIN):$(PATH)

.PHONY: env env-oldest demo test test-long test-oldest lint bench docs traces clean

env: $(READY)

$(READY): setup.py package.xml $(wildcard requirements/*.txt)
	test -f $@ || $(PYTHON) -m venv --clear $(VENV_FLAGS) $(VENV)
	$(BIN)/python -m pip install --quiet uv
ifdef ROS_DISTRO
	$(BIN)/python -m pip install --quiet --editable '.[$(EXTRAS)]' $(foreach pin,$(PINS),'$(pin)')
else
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable '.[$(EXTRAS)]' $(foreach pin,$(PINS),'$(pin)')
endif
	$(BIN)/synchronous-ins build-tf2-msgs
	touch $(VENV)/COLCON_IGNORE $@

demo: env
	$(BIN)/synchronous-ins demo --plot out/demo.png --force

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test: lint
	$(BIN)/python $(PYTEST) -m 'not long'

test-long: env
	$(BIN)/python $(PYTEST) -m long

$(OLDEST)/.ready: setup.py package.xml requirements/ubuntu-22.04.txt | $(READY)
	$(BIN)/uv venv --quiet --clear --python $(PYTHON_3_10) $(OLDEST)
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(OLDEST)/bin/python \
	  --requirement requirements/ubuntu-22.04.txt --editable '.[ardupilot,px4]' pytest-xdist
	touch $(OLDEST)/COLCON_IGNORE $@

env-oldest: $(OLDEST)/.ready

# The tests that need no ROS, on Ubuntu 22.04's Python and libraries.
test-oldest: env-oldest
	env -u PYTHONPATH $(OLDEST)/bin/python $(PYTEST) -rfE -p no:cacheprovider $(OLDEST_TESTS)

# Those that measure time run alone. The others run two at a time, the longest first.
TIMED := node_load speed commands
UNTIMED := endurance campaigns fleet convergence smoothing node_memory optional_sensors truth picture

bench: env
	$(MAKE) --no-print-directory --keep-going --jobs 1 $(TIMED:%=bench-%)
	$(MAKE) --no-print-directory --keep-going --jobs 2 --output-sync $(UNTIMED:%=bench-%)

# One script, as in `make bench-campaigns OPTIONS='--runs 500'`.
bench-%: env
	PYTHONPATH=test/support:$$PYTHONPATH OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/$*.py $(OPTIONS)

docs: env
	$(BIN)/python docs/generate.py

traces: env
	$(BIN)/python test/support/traces.py

clean:
	rm -rf $(VENV) $(OLDEST) out build dist *.egg-info
