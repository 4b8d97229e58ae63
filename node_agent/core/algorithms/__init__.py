"""What the nodes compute: one file or folder for each algorithm."""
