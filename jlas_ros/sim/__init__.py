"""A simulated site. It shares no model code with the core, so that it can test the core."""
