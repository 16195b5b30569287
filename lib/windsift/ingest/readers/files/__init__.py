"""From a source's patterns to each file's unpacked, decoded bytes."""
