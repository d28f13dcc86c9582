"""What a model is: a formula, the domains of its parameters, and what follows from them."""
