"""Reading the files that teams have: from bytes to a table, and from a table to failure data."""
