"""How the nodes weigh their links: one file for each rule."""
