"""Cross-checks of hand-derived formulas and of published estimates."""
