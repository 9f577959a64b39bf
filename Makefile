PYTHON ?= python3
PROFILE ?= quick
READING ?=
READINGS := $(or $(READING),text script)
VENV ?= .venv
ARM64 ?= build/arm64
BIN := $(VENV)/bin
RUNNABLE := $(VENV)/.runnable
INSTALLED := $(VENV)/.installed
DRAWN := $(VENV)/.drawn-$(PROFILE)-$(READING)

.PHONY: run install test lint bench check-arm64 docs all-figures redraw scorecard report

run: outputs/fig2.h5  ## Train Figure 2's network and print its metrics
	@test -n "$(TRAINED)" || $(BIN)/pinrun analyze $<

outputs/fig2.h5: configs/fig2.yaml | $(RUNNABLE)
	$(BIN)/pinrun train $< --out $@ --force
	$(eval TRAINED := yes)

install: $(INSTALLED)  ## With the optional parts and the developers' tools; other targets install what they need

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pinrun needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(RUNNABLE): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(INSTALLED): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(RUNNABLE)

test: $(INSTALLED)  ## BLAS gets one thread, since the two processes fill two cores
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal --quiet

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(RUNNABLE)  ## The kernels and the command against NumPy + BLAS; run it on an idle machine
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/command.py

check-arm64: $(RUNNABLE)  ## A short training under emulation must match this machine's; needs Debian and QEMU
	.ci/arm64 $(BIN)/python $(ARM64)

docs: $(RUNNABLE)  ## The page and the pictures that are made from the code
	$(BIN)/pinrun schema --markdown > docs/spec.md
	$(BIN)/python docs/draw.py

all-figures: $(RUNNABLE)  ## The whole paper. PROFILE is quick, paper or smoke. READING, text or script, picks one.
	@if changed=$$(find pinrun configs outputs $(RUNNABLE) -name __pycache__ -prune -o -newer $(DRAWN) -print 2>&1) \
		&& test -z "$$changed$$PINRUN_PPC"; \
	then echo "Nothing has changed since the figures and the report in outputs/ were made."; \
	else $(MAKE) --no-print-directory redraw; fi

redraw: $(RUNNABLE)  ## all-figures, even if no code, spec or output has changed
	@rm -f $(DRAWN)
	for reading in $(READINGS); do $(BIN)/pinrun reproduce --slim --profile $(PROFILE) --reading $$reading || exit; done
	@$(MAKE) --no-print-directory --jobs 2 $(READINGS:%=figures-%)
	@$(MAKE) --no-print-directory --jobs 2 scorecard report
	@test -n "$$PINRUN_PPC" || touch $(DRAWN)

# Each of these uses one core, so all-figures runs them two at a time.
figures-%: $(RUNNABLE)
	$(BIN)/pinrun figure all --profile $(PROFILE) --reading $*

scorecard report: $(RUNNABLE)
	$(BIN)/pinrun $@ --profile $(PROFILE) $(READING:%=--reading %)
