"""From bytes to text, tables and numbers: what the readers of networks and of values share."""
