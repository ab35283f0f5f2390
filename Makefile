PYTHON ?= python3
VENV ?= .venv
CASE ?= cases/denbigh.yaml

BIN := $(VENV)/bin
SOURCES := $(shell find mldo -name '*.py' -o -name '*.yaml' -o -name '*.css')
CASES := $(shell find cases -name '*.yaml' -not -path 'cases/components/*' -not -path 'cases/lab-to-plant/*' | sort)
SLOW_CASES := cases/denbigh-grassroots.yaml
# `mldo check` refuses a named file that expects nothing.
CASES_WITHOUT_REFERENCE := cases/acrylic-fibre-eight-stages.yaml cases/denbigh-five-reactors.yaml cases/equations.yaml \
	cases/fine-chemical-route.yaml

# The files that a case extends, directly or not.
bases = $(foreach base,$(addprefix $(dir $1),$(shell sed -n 's/^extends: *//p' $1 | tr -d '[],')),$(base) $(call bases,$(base)))

.PHONY: solve test slow lint cases regress regress-quick bench install-check
.DELETE_ON_ERROR:
.SECONDEXPANSION:

solve: $(VENV)/.installed
	$(BIN)/mldo solve $(CASE)

test: $(VENV)/.developing
	$(BIN)/pytest -n auto --dist worksteal

slow: $(VENV)/.developing
	$(BIN)/pytest -n auto -m slow
	$(BIN)/mldo check $(SLOW_CASES)

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

cases: $(CASES:cases/%.yaml=results/%/result.json)

results/%/result.json: cases/%.yaml $$(call bases,cases/$$*.yaml) $(SOURCES) | $(VENV)/.installed
	$(BIN)/mldo solve $< --out $(@D)

regress: $(VENV)/.installed
	$(BIN)/mldo check cases --junit results/regress.xml

regress-quick: $(VENV)/.installed
	$(BIN)/mldo check $(filter-out $(SLOW_CASES) $(CASES_WITHOUT_REFERENCE),$(CASES)) cases/lab-to-plant/lab.yaml

install-check: $(VENV)/.developing
	bash .ci/install-check $(BIN)/python

bench: $(VENV)/.installed .venv-bench/.installed
	$(BIN)/python benchmarks/compare.py

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q mldo
	touch $@

$(VENV)/.developing: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

.venv-bench/.installed: benchmarks/install-peers.sh
	bash benchmarks/install-peers.sh
	touch $@
