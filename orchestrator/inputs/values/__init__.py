"""Starting values: one module for each source."""
