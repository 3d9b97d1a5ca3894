# Each target but gpu-check makes its own virtual environment. PYTHON must be 3.11 or later.
PYTHON ?= python3
EXTRAS ?= test
PYTEST = .venv/bin/python -m pytest -n 2 --dist worksteal

.PHONY: demo test test-slow lint gpu-check clean

demo: .venv-demo/ready
	.venv-demo/bin/cetabu generate road --nodes 200 -o .venv-demo/road200.atsp
	.venv-demo/bin/cetabu solve .venv-demo/road200.atsp

# The kernels are compiled first, or each worker would compile most of them for itself.
test: .venv/ready
	.venv/bin/cetabu compile
	$(PYTEST) -m "not slow"

test-slow: .venv/ready
	.venv/bin/cetabu compile
	$(PYTEST) -m slow

lint: .venv/ready
	.venv/bin/python -m pip install --quiet -e ".[dev]"
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

gpu-check:
	PYTHON="$(PYTHON)" .ci/gpu-check

.venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet -e .
	touch $@

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet -e ".[$(EXTRAS)]"
	touch $@

clean:
	rm -rf .venv .venv-demo
