"""A case as a problem in heat conduction: its conditions as laws, and the iteration on h."""
