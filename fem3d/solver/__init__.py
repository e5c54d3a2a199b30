"""From a case to a result: choosing meshes, solving on them, and reporting the answer with its error."""
