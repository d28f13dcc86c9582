"""The back-tests: how real data are cut into cases, the baseline of each, and the score that they share."""
