"""Random choices that depend on the seed and the pair alone, so that any run makes the same."""

import hashlib
from collections.abc import Iterable

import numpy as np

from nelp_spark.method.batches import Array, pair_keys


def pair_hash(src: Array, dst: Array, seed: int, purpose: str) -> Array:
    """Return a number from 0 to 1 for each pair, which looks random but is the same in every run.

    Another `seed` or `purpose` gives independent numbers. The hash is SplitMix64.
    """
    salt = int.from_bytes(hashlib.sha256(f"{purpose} {seed}".encode()).digest()[:8], "little")
    bits = pair_keys(src, dst).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(salt)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return (bits >> np.uint64(11)) / 2**53


def text_hash(seed: int, *columns: Iterable[str | None]) -> Array:
    """Return a number from 0 to 1 for each row of texts, which looks random but is repeatable."""
    rows = ("\0".join([str(seed), *map(str, row)]).encode() for row in zip(*columns, strict=True))
    digests = (hashlib.blake2b(row, digest_size=6).digest() for row in rows)
    return np.array([int.from_bytes(digest, "little") for digest in digests]) / 2**48
