"""Intervals for any quantity of a fitted model: delta, profile and bootstrap. Arrays in, arrays out."""
