"""The release, and the version of the numerics."""

__version__ = "0.1.0"

# Part of every sweep run's identity: raise it when the same spec would give different numbers.
ENGINE_VERSION = 4
