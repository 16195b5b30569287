# Needs Python 3.11 or later. Everything else is installed into this checkout: .venv, .jdk and .tools.
PYTHON ?= python3
RUN := scripts/with-java
UV := .venv/bin/uv --quiet
export UV_NATIVE_TLS := true

.PHONY: demo test lint test-slow test-platforms test-floor docs dist lock clean

demo: .venv/installed
	@$(RUN) windsift demo

test: .venv/installed
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(RUN) pytest -n 2 --dist loadgroup

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# A kill before every commit, a year of weekly runs, and the examples on real data.
test-slow: .venv/installed
	$(RUN) pytest -n 2 --dist loadgroup -m "slow and not platform"

# A standalone cluster, Spark Connect, delta-spark, S3, and installs from a wheel and from git.
test-platforms: .venv/installed .tools/minio
	$(RUN) pytest -m platform

# The tests on the oldest libraries that setup.py allows: those of Databricks runtime 17.3 LTS.
test-floor: .venv/installed
	$(UV) venv --clear --python .venv/bin/python .tools/floor
	$(UV) pip install --python .tools/floor --compile-bytecode -r conf/databricks/floor.txt -e .
	$(RUN) .tools/floor/bin/python -m pytest -n 2 --dist loadgroup

docs: .venv/installed
	.venv/bin/python scripts/reference.py

dist: .venv/installed
	.venv/bin/python scripts/ship.py dist

lock: .venv/bin/uv
	$(UV) pip compile --universal --python-version 3.11 --no-header --no-annotate setup.py requirements.in -o requirements.lock

clean:
	rm -rf .venv .jdk .tools build dist windsift-demo

.venv/bin/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "windsift needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	@.venv/bin/python -m pip install --quiet --disable-pip-version-check uv

# uv is much the faster, but only pip knows a mirror that is set in pip's own configuration.
.venv/installed: .venv/bin/uv requirements.lock setup.py
	@echo "Installing into .venv (about 700 MB to download, once)"
	@$(UV) pip install --python .venv --compile-bytecode -r requirements.lock || .venv/bin/python -m pip install --quiet -r requirements.lock
	@.venv/bin/python -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	@touch $@

.tools/minio: | .venv/installed
	.venv/bin/python scripts/conda_install.py minio-server $@
