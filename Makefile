PYTHON ?= python3
PIP = -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint dev

demo: .venv/installed
	.venv/bin/seizure-advisor demo

test: dev
	.venv-dev/bin/pytest -n 2 --dist loadfile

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
