"""What drives a node over its links, whether it was launched or deployed."""
