"""From a file to failure data, in four stages: `formats`, `cells`, `trackers` and `layouts`. Start with `read.py`."""
