"""Tables as people save them: measurements, runs and designs."""
