"""The ship dates of releases: `lists` reads them, and `matching` gives them to the releases."""
