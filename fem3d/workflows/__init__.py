"""Work that takes many solves. Each study returns an object with `to_dict()` and `save(folder)`."""
