"""What a fit returns: thin, with NumPy and pandas outward."""
