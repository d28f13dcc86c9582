"""The release policies behind `jaxsrgm.release`."""
