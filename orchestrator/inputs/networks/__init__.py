"""Networks: one module for each format or source."""
