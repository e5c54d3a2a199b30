"""What is reported: an answer's readings, the figures that follow from them, and warnings."""
