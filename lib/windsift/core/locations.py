"""Folders and object-store URIs behind one interface."""

import os
import re
from ipaddress import ip_address
from pathlib import Path
from typing import TYPE_CHECKING, Any

from windsift.core.errors import ConfigError

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

_SCHEME = re.compile(r"^[a-zA-Z][a-zA-Z0-9+.-]+:/")


def is_uri(location: str) -> bool:
    """Whether `location` starts with a scheme, such as `s3://`."""
    return _SCHEME.match(location) is not None


def is_loopback(host: str) -> bool:
    """Whether a host's name or IP address can only mean this machine."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def absolute(location: str, folder: Path) -> str:
    """A URI as it is, or a path made absolute from `folder`."""
    if location.startswith("file://"):
        return location.removeprefix("file://")
    if is_uri(location):
        return location
    return os.path.normpath(folder / os.path.expanduser(location))


def without_hadoop_scheme(uri: str) -> str:
    """Hadoop's name for S3 is unknown to other libraries."""
    return re.sub(r"^s3[an]://", "s3://", uri)


def filesystem(location: str) -> tuple["AbstractFileSystem", str]:
    """The file system that holds `location`, and the path within it. Credentials come from the environment."""
    import fsspec

    if not is_uri(location):
        return fsspec.filesystem("file"), location
    uri = without_hadoop_scheme(location)
    # Other processes write here too, so a remembered listing would be stale.
    options: dict[str, Any] = {"use_listings_cache": False}
    try:
        return fsspec.core.url_to_fs(uri, **options)
    except (ImportError, ValueError) as error:
        raise ConfigError(
            f"{location}: no file system is installed for this kind of address ({error}). "
            "Install s3fs for s3://, adlfs for abfss:// or gcsfs for gs://."
        ) from error
