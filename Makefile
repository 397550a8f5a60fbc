PYTHON ?= python3
BIN := .venv/bin
# Most installed modules are never imported, so bytecode is cached on first use instead.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --no-compile
PYTEST := $(BIN)/python -m pytest -n 2 --dist worksteal
SOURCES := pyproject.toml setup.py $(wildcard $(addprefix splitting/_kernels/*/*.,pyx pxi pxd h))
# Idle BLAS threads spin, and take time from the tests and the benchmarks.
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-slow lint docs examples calibrate bench against-release peers sanitize wheel ports clean

demo: .venv/built
	$(BIN)/splitting demo

test: .venv/built .venv/extra-test
	$(PYTEST) -m "not slow"

test-slow: .venv/built .venv/extra-test
	$(PYTEST) -m slow

lint: .venv/built .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(filter %.pyx %.pxd %.pxi,$(SOURCES))
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/extra-docs
	$(BIN)/mkdocs build --strict

examples: .venv/built .venv/extra-test
	$(BIN)/python tests/doc_pages.py

calibrate: .venv/built .venv/extra-test
	$(BIN)/python -m tools.calibrate
	$(BIN)/python -m tools.calibrate_methods
	$(BIN)/python -m tools.calibrate_paths
	$(BIN)/python -m tools.calibrate_noise
	$(BIN)/python -m tools.calibrate_default
	$(BIN)/python -m tools.calibrate_simulators
	$(BIN)/python -m tools.calibrate_questions
	$(BIN)/python -m tools.calibrate_surrogate

bench: .venv/built .venv/extra-bench
	$(BIN)/asv machine --yes > /dev/null
	SPLITTING_BENCH_ONCE=$(if $(filter --quick -q,$(ASV_FLAGS)),1) \
	$(BIN)/asv run --python=same --show-stderr $(ASV_FLAGS)

against-release: .venv/built
	$(BIN)/python -m tools.against_release

peers: .venv/built .venv/extra-peers
	$(BIN)/python -m tools.peers

sanitize: .venv/built .venv/extra-test .venv/build-tools
	bash .ci/sanitize

wheel: .venv/extra-release
	bash .ci/wheel

ports: .venv/built .venv/extra-test
	$(BIN)/python -m tools.ports $(PORTS)

clean:
	rm -rf .venv .asv .ports build dist site wheelhouse *.egg-info 
	find splitting -name "*.so" -delete

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/built: $(SOURCES) | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/build-tools: | $(BIN)/python
	$(INSTALL) --upgrade setuptools Cython
	touch $@

# An extra's packages alone: asking pip for ".[extra]" would compile the kernels again.
.venv/extra-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
	print(*project['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(INSTALL) --requirement $@.txt
	touch $@
