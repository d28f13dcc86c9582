"""Stage 2: from cells to dates and numbers."""
