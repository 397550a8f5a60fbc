PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml setup.py $(wildcard $(addprefix splitting/_kernels/*.,pyx pxi pxd h))

.PHONY: demo test lint clean

demo: .venv/built
	$(BIN)/splitting demo

test: .venv/built .venv/extra-test
	$(BIN)/python -m pytest -n 2

lint: .venv/built .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint splitting/_kernels/*.pyx splitting/_kernels/*.pxd splitting/_kernels/*.pxi
	$(BIN)/mypy

clean:
	rm -rf .venv .asv build dist site *.egg-info splitting/_kernels/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/built: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# An extra's packages alone: asking pip for ".[extra]" would compile the kernels again.
.venv/extra-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
	print(*project['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@
