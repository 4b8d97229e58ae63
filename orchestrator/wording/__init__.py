"""What the user is told: the errors, and the phrases that messages are made of."""
