"""What an algorithm builds on to carry on while links come and go."""
