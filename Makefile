PYTHON ?= python3
# The newest Python that Numba supports.
NEWEST_PYTHON ?= 3.14
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-arm test-lowest test-newest lint docs wheel bench clean

# One stamp for each set of extras, so that the demo does not wait for the test tools.
$(VENV)/.with-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@

demo: $(VENV)/.with-plot
	mkdir -p demo
	$(BIN)/python examples/customers.py demo/customers.csv
	$(BIN)/centroidal analyze demo/customers.csv -o demo/clustered.csv --report demo/report.html
	@echo "Open demo/report.html in a browser."

# Even two cores take four processes, since one often waits for another's kernel.
test: $(VENV)/.with-test
	$(BIN)/python -m pytest --numprocesses 4 --dist worksteal

test-arm:
	PYTHON=$(PYTHON) tools/test_on_arm

test-lowest: INTERPRETER = $(PYTHON)
test-lowest: RESOLUTION = lowest-direct
test-newest: INTERPRETER = $(NEWEST_PYTHON)
test-newest: RESOLUTION = highest
test-lowest test-newest: test-%: $(VENV)/.with-versions
	$(BIN)/uv venv --quiet --clear --python $(INTERPRETER) .venv-$*
	$(BIN)/uv pip install --quiet --python .venv-$* --resolution $(RESOLUTION) --editable ".[all]"
	.venv-$*/bin/python tools/every_extra.py

lint: $(VENV)/.with-lint $(VENV)/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build --strict

wheel: $(VENV)/.with-test
	rm -rf dist
	CENTROIDAL_BUILD_SECONDS=inf $(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .
	$(BIN)/python tools/check_wheel.py dist/*.whl

bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks.scoreboard

clean:
	rm -rf $(VENV) .venv-arm .venv-lowest .venv-newest demo site dist
