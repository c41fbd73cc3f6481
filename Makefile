PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test image-test lint format dev constraints openapi sdk

run: $(VENV)/.test
	$(BIN)/lincde serve --demo $(ARGS)

test: $(VENV)/.test
	$(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile \
		--no-loadscope-reorder $(ARGS)

# Needs root, buildah, debootstrap and PostgreSQL, and no Docker engine.
image-test: $(VENV)/.test
	$(BIN)/pytest -q -m image tests/e2e/test_image.py $(ARGS)

lint: dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

format: dev
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

dev: $(VENV)/.dev

openapi: $(VENV)/.test
	$(BIN)/python -c "import json, app.main; print(json.dumps(app.main.app.openapi(), indent=2))" \
		> docs/openapi.json
	$(BIN)/python -m tests.support.parameter_table

# The Python generator looks for ruff on the path.
sdk: dev
	mkdir -p sdk/python sdk/typescript
	PATH="$(abspath $(BIN)):$$PATH" openapi-python-client generate --path docs/openapi.json \
		--config examples/python/generator.json --meta none --fail-on-warning \
		--output-path sdk/python/lincde_client --overwrite
	npm --prefix examples/typescript ci --no-audit --no-fund
	examples/typescript/node_modules/.bin/openapi-typescript docs/openapi.json \
		--default-non-nullable=false --output sdk/typescript/lincde.d.ts

# Pins what is new in pyproject.toml. ARGS=--upgrade moves every pin.
constraints: dev
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-annotate --no-header --quiet --output-file constraints.txt $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.test $(VENV)/.dev: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]'
	touch $@ $(VENV)/.test
