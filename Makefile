PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install -qq --constraint constraints.txt

.PHONY: install demo test lint

install: .venv/tools.stamp

# Your own recording first: make demo FILE=my-run.edf ARGS="--event 1=left_hand --event 2=right_hand"
# Real recordings to train on: make demo DATA=folder
demo: .venv/product.stamp
	@$(BIN)/rolandic demo $(if $(DATA),--data "$(patsubst ~/%,$(HOME)/%,$(DATA))") \
		$(if $(FILE),--file "$(patsubst ~/%,$(HOME)/%,$(FILE))") $(ARGS)

# One thread each, since the tests run side by side.
test: .venv/tools.stamp
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: .venv/tools.stamp
	$(BIN)/ruff check
	$(BIN)/ruff format --check --quiet
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Rolandic needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/product.stamp: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Rolandic in .venv, which takes a minute or two."
	@$(PIP) --editable .
	@touch $@

.venv/tools.stamp: .venv/product.stamp
	@echo "Installing the extras and the tools for tests."
	@$(PIP) --editable '.[dev,live,moabb,s3]'
	@touch $@
