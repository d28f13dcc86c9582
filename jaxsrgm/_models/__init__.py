"""What a model is: its formula, the ways to write one, the built-in ones, and the numerics that they share."""
