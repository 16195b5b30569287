"""Opens the configured store with the engine that suits it."""

from typing import TYPE_CHECKING

from windsift.core.config.root import Config
from windsift.core.errors import ConfigError
from windsift.engine.session import get_session, has_delta
from windsift.store.base import Store

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def open_store(config: Config, spark: "SparkSession | None" = None) -> Store:
    """The store. With no session, only a store in a catalog starts a JVM. Nothing is created yet."""
    place = config.resolve(config.store) if isinstance(config.store, str) else config.store
    has_spark_writer = spark is not None and (config.engine == "delta-spark" or has_delta(spark))
    store: Store
    if isinstance(place, str) and (config.engine == "delta-rs" or not has_spark_writer):
        from windsift.store.embedded import EmbeddedStore

        store = EmbeddedStore(place)
    else:
        from windsift.store.on_spark import SparkStore

        spark = spark or get_session(config)
        if not has_delta(spark):
            raise ConfigError(
                "This store needs delta-spark, and the running Spark session has no Delta. Start the session with "
                "Delta's jars and `spark.sql.extensions`, or use a folder with `engine: delta-rs`."
            )
        store = SparkStore(spark, place)
    store.check_format()
    return store
