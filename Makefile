# Each target installs what it needs into .venv.
PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test bench

demo: $(VENV)/has-plot
	$(VENV)/bin/python examples/demo.py $(if $(IMAGE),"$(IMAGE)")

test: $(VENV)/has-test
	$(VENV)/bin/python -m pytest -n auto --dist worksteal $(ARGS)

bench: $(VENV)/has-bench
	$(VENV)/bin/python benchmarks/run.py $(ARGS)

$(VENV)/has-%: pyproject.toml
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --editable ".[$*]"
	touch $@
