"""Checks of a table that has been read: signs that the file itself is partial or spoilt. Each adds a doubt."""
