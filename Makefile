PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test lint

demo: $(VENV)/demo.done
	$(VENV)/bin/python examples/exam_timetable.py
	@echo
	$(VENV)/bin/lrgls solve examples/festival.wcnf

test: $(VENV)/dev.done
	$(VENV)/bin/lrgls warmup
	$(VENV)/bin/python -m pytest --numprocesses auto --maxprocesses 4

lint: $(VENV)/dev.done
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy lrgls_plugin adapters
	$(VENV)/bin/lint-imports

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/demo.done: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable '.[constraint]'
	@touch $@

$(VENV)/dev.done: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable '.[dev]'
	@touch $@
