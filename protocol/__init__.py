"""What crosses a wire: typed messages, their codec, keys and ZeroMQ links."""
