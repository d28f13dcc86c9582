"""What every sub-package uses: errors, checks of arguments, types, devices, and JAX's unstable API."""
