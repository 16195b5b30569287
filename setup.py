"""Packaging. On Databricks, or with WINDSIFT_DATABRICKS=1, Spark and Delta are left to the runtime."""

import os
import runpy
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent

# Where Databricks runtime 17.3 LTS has a library, the lower bound is no later than its version.
LIBRARIES = [
    "chardet>=7.8",  # later than the runtime's, which needs more text than a header has
    "clevercsv>=0.8.3",
    "deltalake>=1.7,<2",
    "filelock>=3.13",
    "flask>=3.1",
    "fsspec>=2025.2",  # later than the runtime's: the lock needs "create only if absent"
    "jinja2>=3.1.5",
    "llvmlite>=0.44",
    "lxml>=5.3",
    "numba>=0.61",
    "numpy>=2.1.3",
    "openpyxl>=3.1.5",
    "pandas>=2.2.3,<3",
    "plotly>=5.24.1",
    "pyarrow>=19.0.1",
    "pydantic>=2.10.6,<3",
    "python-calamine>=0.4",
    "pyyaml>=6.0.2",
    "scikit-learn>=1.6.1",
    "scipy>=1.15.1",
    "threadpoolctl>=3.5",
    "tzdata",
    "waitress>=3.0.2",
    "xopen>=2.1",
]
SPARK = ["pyspark>=4.0,<4.3", "delta-spark>=4.0,<5"]
FOR_DATABRICKS = "DATABRICKS_RUNTIME_VERSION" in os.environ or os.environ.get("WINDSIFT_DATABRICKS") == "1"

setup(
    name="windsift",
    version=runpy.run_path(str(HERE / "lib/windsift/version.py"))["__version__"],
    description="Fault diagnosis for wind-turbine fleets, on Spark and Delta Lake",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.11",
    package_dir={"": "lib"},
    packages=find_packages("lib"),
    package_data={"windsift": ["py.typed", "**/*.yml", "**/*.html", "**/*.css", "**/*.js", "**/*.j2"]},
    install_requires=LIBRARIES if FOR_DATABRICKS else LIBRARIES + SPARK,
    extras_require={
        "connect": ["pyspark[connect]"],
        "regressors": ["skops>=0.11"],
        "s3": ["s3fs>=2025.2"],
    },
    entry_points={
        "console_scripts": ["windsift = windsift.cli:main"],
        "databricks": ["task = windsift.cli:task"],
    },
)
