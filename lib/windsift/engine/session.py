"""Finds or starts the Spark session, quietly."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from windsift.core.errors import ConfigError, WindsiftError
from windsift.core.secrets import revealed
from windsift.store.base import is_in_volume
from windsift.store.failures import spark_cause

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from windsift.config.root import Config

OLDEST_JAVA = 17
OLDEST_SPARK = 4
DELTA_SETTINGS = {
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
}
_SETTINGS = {
    "spark.app.name": "windsift",
    "spark.sql.session.timeZone": "UTC",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.codegen.cache.maxEntries": "2000",
}
_LOCAL_SETTINGS = {
    "spark.ui.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.memory": "2g",
    "spark.sql.shuffle.partitions": "8",
    "spark.sql.shuffle.orderIndependentChecksum.enabled": "false",  # it serves retries after a lost executor
    "spark.sql.shuffle.orderIndependentChecksum.enableFullRetryOnMismatch": "false",
    "spark.sql.execution.arrow.maxBytesPerBatch": str(2**23),
    "spark.sql.inMemoryColumnarStorage.batchSize": "500",  # rows between steps may be large
    "spark.sql.inMemoryColumnarStorage.compressed": "false",
    "spark.sql.sources.parallelPartitionDiscovery.parallelism": "8",
    "spark.databricks.delta.snapshotPartitions": "1",
    # Workers reuse the memory of the arrays that they free. Getting it from the kernel anew is a tenth of their time.
    "spark.executorEnv.MALLOC_MMAP_THRESHOLD_": str(2**25),
    "spark.executorEnv.MALLOC_TRIM_THRESHOLD_": str(2**27),
    "spark.executorEnv.ARROW_DEFAULT_MEMORY_POOL": "system",  # Arrow then reuses what NumPy frees, and the reverse
}
# The work is in Python, so a parallel collector would only take cores from it.
_JVM = (
    "-XX:+UseSerialGC -XX:MetaspaceSize=400m -Xmn200m -XX:InitialRAMPercentage=5 "
    "-Darrow.enable_unsafe_memory_access=true -Darrow.enable_null_check_for_get=false"
)
# So would the optimising compiler. Without it the code cache is 48 MB, which Spark overflows, and is then interpreted.
LIGHT_JVM = f"{_JVM} -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m"
# With delta-spark every register passes through the JVM, in generated methods that are huge for a wide farm.
_DELTA_JVM = f"{_JVM} -XX:-DontCompileHugeMethods"
_GET_JAVA = (
    f"Spark needs Java {OLDEST_JAVA} or later. Install a JDK (`apt install openjdk-17-jdk-headless`, "
    "`brew install openjdk@17` or `conda install -c conda-forge openjdk=17`), or point JAVA_HOME at one. "
    "In a checkout of windsift, `make demo` installs one for you."
)


def session_is_given() -> bool:
    """Whether this process has a session already, or was started to use a particular one."""
    if any(name in os.environ for name in ("PYSPARK_GATEWAY_PORT", "SPARK_REMOTE", "DATABRICKS_RUNTIME_VERSION")):
        return True
    return "pyspark.sql" in sys.modules and _active() is not None


def get_session(config: Config) -> SparkSession:
    """The session that this process was given, or else one started as the configuration says."""
    try:
        from pyspark.sql import SparkSession
    except ImportError as error:
        raise WindsiftError("pyspark is not installed. Outside Databricks, run `pip install pyspark`.") from error

    import pyspark

    _refuse_old(pyspark.__version__)
    if active := _active():
        return active
    if session_is_given():
        return _quietened(SparkSession.builder.getOrCreate())
    master = revealed(config.spark.master or "local[*]")
    if master.startswith("sc://"):
        return SparkSession.builder.remote(master).getOrCreate()
    check_java()
    settings: dict[str, Any] = dict(_SETTINGS)
    if master.startswith("local"):
        settings |= _LOCAL_SETTINGS | {
            "spark.driver.extraJavaOptions": _DELTA_JVM if needs_delta(config) else LIGHT_JVM
        }
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    if needs_delta(config):
        settings |= DELTA_SETTINGS | {"spark.jars.packages": delta_package()}
    if master.startswith("local") and not isinstance(config.store, str):
        # Spark's own catalog forgets its tables when the session ends.
        settings |= {
            "spark.sql.catalogImplementation": "hive",
            "spark.sql.warehouse.dir": config.resolve("spark-warehouse"),
            "spark.hadoop.javax.jdo.option.ConnectionURL": f"jdbc:derby:{config.resolve('metastore_db')};create=true",
        }
    settings |= {key: revealed(own) if isinstance(own, str) else own for key, own in config.spark.conf.items()}
    with _output_kept_aside() as log:
        try:
            spark = SparkSession.builder.master(master).config(map=settings).getOrCreate()
        except Exception as error:
            log.seek(0)
            said = "\n".join(line for line in log.read().decode(errors="replace").splitlines() if "\tat " not in line)
            raise WindsiftError(f"Spark did not start: {spark_cause(error)}\n{said[-2000:]}".strip()) from None
    return spark


def report_to_yarn() -> None:
    """In YARN's cluster mode, a driver that ends before it has a session shows neither its status nor its cause."""
    if "CONTAINER_ID" in os.environ:
        from pyspark.sql import SparkSession

        _quietened(SparkSession.builder.getOrCreate())


def is_alive(spark: SparkSession) -> bool:
    """Whether the session still answers."""
    try:
        return not spark.range(1).isEmpty()
    except Exception:
        return False


def needs_delta(config: Config) -> bool:
    """Whether only delta-spark will do."""
    if config.engine == "auto" and isinstance(config.store, str):
        return is_in_volume(config.resolve(config.store))
    return config.engine != "delta-rs"


def has_delta(spark: SparkSession) -> bool:
    """Whether the session can read and write Delta tables."""
    if "DATABRICKS_RUNTIME_VERSION" in os.environ:
        return True
    try:
        return "Delta" in (spark.conf.get("spark.sql.extensions", "") or "")
    except Exception:  # only Databricks hides this setting, and it always has Delta
        return True


def task_slots(spark: SparkSession) -> int:
    """How many tasks run at once. A range has that many partitions, and Spark Connect can ask for it."""
    from pyspark.sql import functions as F

    if is_connect(spark):
        return max(len(spark.range(10_000).select(F.spark_partition_id()).distinct().collect()), 1)
    return int(spark.sparkContext.defaultParallelism)


def is_connect(spark: SparkSession) -> bool:
    """Whether the session speaks Spark Connect."""
    return ".connect." in type(spark).__module__


def is_local(spark: SparkSession) -> bool:
    """Whether the session runs its tasks in its own JVM."""
    try:
        master = spark.conf.get("spark.master", "") if is_connect(spark) else spark.sparkContext.master
    except Exception:  # serverless compute hides this setting
        return False
    return re.fullmatch(r"local(\[.*\])?", master or "") is not None


def check_version(spark: SparkSession) -> None:
    """Refuse Spark 3, where the first sign would be a missing method deep in a job."""
    _refuse_old(spark.version)


def _refuse_old(version: str) -> None:
    if int(version.split(".")[0]) < OLDEST_SPARK:
        raise ConfigError(
            f"This is Spark {version}, and windsift needs Spark {OLDEST_SPARK}.0 or later (on Databricks, runtime "
            "17.3 or later). Use a newer cluster, or run `windsift` on one machine, where it starts a Spark of its own."
        )


def delta_package() -> str:
    """The Maven coordinates of the Delta jars that fit the installed packages."""
    try:
        delta, spark = metadata.version("delta-spark"), metadata.version("pyspark")
    except metadata.PackageNotFoundError as error:
        raise ConfigError("This store needs delta-spark. Run `pip install delta-spark`.") from error
    for_spark = "" if delta.startswith("4.0.") else "_" + ".".join(spark.split(".")[:2])
    return f"io.delta:delta-spark{for_spark}_2.13:{delta}"


def find_java() -> str | None:
    """The program that Spark would start."""
    home = os.environ.get("JAVA_HOME")
    return shutil.which("java", path=str(Path(home, "bin")) if home else None)


def check_java() -> None:
    """Say how to get Java, where Spark would only say that its gateway exited."""
    home, java = os.environ.get("JAVA_HOME"), find_java()
    if java is None:
        raise ConfigError(
            f"{f'JAVA_HOME is {home}, which has no bin/java' if home else 'No Java was found'}. {_GET_JAVA}"
        )
    said = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
    version = re.search(r'version "(?:1\.)?(\d+)', said)
    if version is None or int(version[1]) < OLDEST_JAVA:
        raise ConfigError(f"{java} {f'is Java {version[1]}' if version else 'does not run'}. {_GET_JAVA}")


def _quietened(spark: SparkSession) -> SparkSession:
    """spark-submit logs at INFO, which buries the progress lines. A level or a log4j file of the user's own stands."""
    if "PYSPARK_GATEWAY_PORT" not in os.environ or "DATABRICKS_RUNTIME_VERSION" in os.environ or is_connect(spark):
        return spark
    folder = Path(os.environ.get("SPARK_CONF_DIR") or Path(os.environ.get("SPARK_HOME", ""), "conf"))
    if not spark.conf.get("spark.log.level", None) and not any(folder.glob("log4j2.properties")):
        spark.sparkContext.setLogLevel("WARN")
    return spark


def _active() -> SparkSession | None:
    from pyspark.errors import PySparkRuntimeError
    from pyspark.sql import SparkSession

    try:
        return SparkSession.active()
    except PySparkRuntimeError:
        return None


@contextmanager
def _output_kept_aside() -> Iterator[IO[bytes]]:
    """A JVM that starts meanwhile writes to a file for good: to WINDSIFT_SPARK_LOG, if that is set."""
    named = os.environ.get("WINDSIFT_SPARK_LOG")
    with open(named, "a+b") if named else tempfile.TemporaryFile() as log:
        sys.stdout.flush()
        sys.stderr.flush()
        originals = {stream: os.dup(stream) for stream in (1, 2)}
        try:
            for stream in originals:
                os.dup2(log.fileno(), stream)
            yield log
        finally:
            for stream, original in originals.items():
                os.dup2(original, stream)
                os.close(original)
