"""Users' programs on many nodes: what `launch` prepares, follows and returns."""
