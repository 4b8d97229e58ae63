"""The pure, deterministic node: a round of messages in, the next message and events out."""
