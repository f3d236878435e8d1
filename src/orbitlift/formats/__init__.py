"""Model and evidence files: one module for each format, over one text layer."""
