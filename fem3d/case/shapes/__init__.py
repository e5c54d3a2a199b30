"""The shapes. Each is one class in one file."""
