"""Faults of the machine, for the length of a block."""

from contextlib import contextmanager

import pytest


@contextmanager
def file_size_limit(most_bytes):
    """What `ulimit -f` does."""
    resource = pytest.importorskip("resource")
    previous = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, previous[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, previous)
