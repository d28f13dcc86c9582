"""Making a model from a function, an equation or text."""
