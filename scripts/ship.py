"""Builds what a cluster needs into a folder: ship.py FOLDER.

windsift-*.whl             the package, for pip
databricks/windsift-*.whl  the same, leaving Spark and Delta to the runtime
windsift-libs.tar.gz       the package and its libraries, for `spark-submit --archives`. It fits executors with this
                           machine's kind of processor and Python version.
"""

import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def build_wheel(folder: Path, for_databricks: bool) -> Path:
    """From a copy of the sources, so that nothing left by an earlier build gets in."""
    with tempfile.TemporaryDirectory() as copy:
        shutil.copytree(ROOT / "lib", Path(copy, "lib"), ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
        for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, copy)
        for old in folder.glob("windsift-*.whl"):
            old.unlink()
        env = os.environ | {"WINDSIFT_DATABRICKS": str(int(for_databricks))}
        _pip("wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, copy, env=env)
    return next(folder.glob("windsift-*.whl"))


def pack_libraries(wheel: Path, archive: Path) -> Path:
    with tempfile.TemporaryDirectory() as libraries:
        _pip(
            "install", "--no-compile", "--target", libraries, "--constraint", ROOT / "requirements.lock", f"{wheel}[s3]"
        )
        with tarfile.open(archive, "w:gz", compresslevel=1) as packed:
            packed.add(libraries, ".")
    return archive


def _pip(*arguments: object, env: dict[str, str] | None = None) -> None:
    command = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *map(str, arguments)]
    subprocess.run(command, check=True, env=env)


if __name__ == "__main__":
    dist = Path(sys.argv[1]).absolute()
    print(build_wheel(dist, for_databricks=False))
    print(without_spark := build_wheel(dist / "databricks", for_databricks=True))
    print(pack_libraries(without_spark, dist / "windsift-libs.tar.gz"))
