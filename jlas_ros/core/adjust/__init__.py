"""The batch least-squares problem and its search."""
