"""Stage 4: from the columns of a table to failure data."""
