PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
AIRFLOW := apache-airflow-core==3.3.2 apache-airflow-providers-apache-spark
MOTO := 'moto[s3]==5.2.*' flask flask-cors
WITH_S3 := NELP_MOTO_SERVER=$(CURDIR)/.venv-s3/bin/moto_server
WITH_AIRFLOW := NELP_AIRFLOW_PYTHON=$(CURDIR)/.venv-airflow/bin/python
SERVICES := tests/spark/connect tests/deployment
# Without its extra, pip would fetch every later PySpark for the dev extra before it found this one.
OLDEST := pyspark[connect]==3.5.5 numpy==1.26.* pandas==2.2.* pyarrow==15.* scipy==1.13.* matplotlib==3.9.* \
	pydantic==2.8.* qpsolvers==4.8.* piqp==0.6.* clarabel==0.10.* numba==0.60.* scikit-learn==1.5.* psutil==6.* python-dateutil==2.9.*

.PHONY: install demo lint test test-airflow test-all test-package test-services test-oldest bench java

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
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip install --quiet --editable '.[dev]' $(foreach pin,$(OLDEST),'$(pin)')
	touch $@

java: install
	@$(BIN)/python -m nelp_spark.engines.spark.runtime.java

demo: install
	$(BIN)/nelp demo --out runs/demo --overwrite

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: java
	$(BIN)/pytest -m 'not airflow and not slow' $(ARGS)

test-airflow: java .venv-airflow/installed
	$(WITH_AIRFLOW) $(BIN)/pytest -m 'airflow and not slow' $(ARGS)

test-all: test-package test-services test-oldest

test-package: java
	$(BIN)/pytest $(addprefix --ignore=,$(SERVICES)) $(ARGS)

test-services: java .venv-airflow/installed .venv-s3/installed
	$(WITH_AIRFLOW) $(WITH_S3) $(BIN)/pytest $(SERVICES) $(ARGS)

test-oldest: java .venv-oldest/installed
	.venv-oldest/bin/pytest -m end_to_end $(ARGS)

bench: java
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks $(ARGS)
