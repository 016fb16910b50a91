"""Tasks that take turns on a machine or a runway, each with its own cost for its start time."""
