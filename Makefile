PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
AIRFLOW := apache-airflow-core==3.3.2 apache-airflow-providers-apache-spark
MOTO := 'moto[s3]==5.2.*' flask flask-cors
WITH_S3 := NELP_MOTO_SERVER=$(CURDIR)/.venv-s3/bin/moto_server
WITH_AIRFLOW := NELP_AIRFLOW_PYTHON=$(CURDIR)/.venv-airflow/bin/python
SERVICES := tests/spark/connect tests/deployment
# uv takes each dependency at its lower bound in pyproject.toml. pip would search for minutes.
UV := 'uv>=0.9,<1'
OLDEST := --resolution lowest-direct --editable '.[dev,extract]'

.PHONY: install demo docs reference lint test test-airflow test-all test-package test-services test-oldest bench java

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

.venv-airflow/installed: Makefile
	$(PYTHON) -m venv .venv-airflow
	.venv-airflow/bin/pip install --quiet $(AIRFLOW)
	touch $@

.venv-s3/installed: Makefile
	$(PYTHON) -m venv .venv-s3
	.venv-s3/bin/pip install --quiet $(MOTO)
	touch $@

.venv-oldest/installed: pyproject.toml Makefile
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/pip install --quiet $(UV)
	.venv-oldest/bin/uv pip install --quiet --python .venv-oldest $(OLDEST)
	touch $@

$(VENV)/docs-installed: $(VENV)/installed
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@

java: install
	@$(BIN)/python -m nelp_spark.engines.spark.runtime.java

demo: install
	$(BIN)/nelp demo --out runs/demo --overwrite

docs: $(VENV)/docs-installed
	$(BIN)/python scripts/check_links.py README.md CONTRIBUTING.md docs
	$(BIN)/zensical build --clean --strict

reference: install
	$(BIN)/python -m scripts.reference

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: java
	$(BIN)/pytest -n 2 --dist loadfile -m 'not airflow and not slow' $(ARGS)

test-airflow: java .venv-airflow/installed
	$(WITH_AIRFLOW) $(BIN)/pytest -m 'airflow and not slow' $(ARGS)

test-all: test-package test-services test-oldest

test-package: java
	$(BIN)/pytest $(addprefix --ignore=,$(SERVICES)) $(ARGS)

test-services: java .venv-airflow/installed .venv-s3/installed
	$(WITH_AIRFLOW) $(WITH_S3) $(BIN)/pytest $(SERVICES) $(ARGS)

# Two versions of Numba would overwrite each other's compiled loops beside the package.
test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python -m nelp_spark.engines.spark.runtime.java
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/numba .venv-oldest/bin/pytest -m end_to_end $(ARGS)

bench: java
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks $(ARGS)
