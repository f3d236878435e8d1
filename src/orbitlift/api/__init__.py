"""The public API: the queries, and the objects that they return."""
