PYTHON ?= python3
PROFILE ?= quick
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: run install test lint bench docs all-figures

run: outputs/fig2.h5  ## Train Figure 2's network and print its metrics
	@test -n "$(TRAINED)" || $(BIN)/pinrun analyze $<

outputs/fig2.h5: configs/fig2.yaml | $(INSTALLED)
	$(BIN)/pinrun train $< --out $@ --force
	$(eval TRAINED := yes)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pinrun needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --quiet

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(INSTALLED)  ## Kernel speed against NumPy + BLAS; run it on an idle machine
	$(BIN)/python benchmarks/speed.py

docs: $(INSTALLED)  ## The page and the pictures that are made from the code
	$(BIN)/pinrun schema --markdown > docs/spec.md
	$(BIN)/python docs/draw.py

all-figures: $(INSTALLED)  ## The whole paper; PROFILE is quick, paper or smoke
	$(BIN)/pinrun reproduce --profile $(PROFILE)
	$(BIN)/pinrun figure all --profile $(PROFILE)
	$(BIN)/pinrun scorecard --profile $(PROFILE)
	$(BIN)/pinrun report --profile $(PROFILE)
