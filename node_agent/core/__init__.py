"""The pure node: no socket, clock or file.

Its four parts are `weights`, `algorithms`, `detection` and `membership`. They know each other only through
the interfaces in `parts`, and `node` joins them.
"""
