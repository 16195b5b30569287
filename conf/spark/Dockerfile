# Spark's own image has Python 3.10, and windsift needs 3.11. This one adds it, with windsift and its libraries.
#   make dist && docker build -f conf/spark/Dockerfile -t windsift dist/databricks
ARG SPARK_IMAGE=spark:4.1.0-python3
FROM ${SPARK_IMAGE}

USER root
ENV UV_PYTHON_INSTALL_DIR=/opt/python
# The wheel for Databricks is the one that leaves Spark to the platform.
COPY windsift-*.whl /tmp/wheel/
RUN python3 -m pip install --no-cache-dir uv \
    && uv venv --python 3.11 /opt/windsift \
    && uv pip install --no-cache --python /opt/windsift /tmp/wheel/*.whl s3fs \
    && rm -r /tmp/wheel
ENV PYSPARK_PYTHON=/opt/windsift/bin/python
USER spark
