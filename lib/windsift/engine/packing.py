"""Arrow tables as bytes, and Python objects as Arrow tables, for the way between two fan-outs."""

import pickle
from typing import Any

import pyarrow as pa


def pack(value: Any) -> pa.Table:
    """Any object, fit for `Park`. It lives only as long as the job, and is never read by another run."""
    return pa.table({"object": pa.array([pickle.dumps(value, pickle.HIGHEST_PROTOCOL)], pa.large_binary())})


def unpack(table: pa.Table) -> Any:
    """The object that `pack` was given."""
    return pickle.loads(table["object"][0].as_buffer())


def to_bytes(table: pa.Table) -> pa.Buffer:
    """A table in Arrow's stream format."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()


def from_bytes(data: bytes | pa.Buffer) -> pa.Table:
    """The table that `to_bytes` was given."""
    return pa.ipc.open_stream(data).read_all()
