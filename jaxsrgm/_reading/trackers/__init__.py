"""Stage 3: which rows of a table are defects, and what became of them."""
