"""The ways in which air can meet a part. Each is one class in one file, and importing it here registers it."""

from fem3d.air.setups import still, stream  # noqa: F401
