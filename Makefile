PYTHON ?= python3
PIP = -m pip install --quiet --disable-pip-version-check
PYTEST = .venv-dev/bin/pytest -n 2 --dist loadfile

.PHONY: demo test quick lint dev

demo: .venv/installed
	.venv/bin/seizure-advisor demo

test: dev
	$(PYTEST) $(PYTEST_FLAGS)

quick: dev
	$(PYTEST) -q -m "not slow"

lint: dev
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

dev: .venv-dev/installed

# What a device gets: no PyTorch, TensorFlow or SciPy.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python $(PIP) --editable .
	touch $@

.venv-dev/installed: pyproject.toml constraints-dev.txt
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/python $(PIP) --constraint constraints-dev.txt --editable ".[test]"
	touch $@
