"""What this machine's processor can do."""

import contextlib


def features() -> list[str] | None:
    """The names of its instruction sets, or None where the system does not list them as Linux does."""
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as info:
        return next(line for line in info if line.startswith(("flags", "Features"))).split()
    return None


def vector_bits(names: list[str] | None) -> int:
    """The width of vectors to ask XLA for, on a processor with these features.

    On one with AVX2 but not AVX-512, asking for 512 bits made batches of some formulas a third slower.
    """
    has_only_avx2 = names is not None and "avx2" in names and "avx512f" not in names
    return 256 if has_only_avx2 else 512
