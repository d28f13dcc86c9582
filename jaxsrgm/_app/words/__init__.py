"""An analysis in plain words, for a reader who is no statistician: one file for each of its parts."""
