"""Hashes that are the same on every machine and version, which Polars' hashes are not."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

Words = NDArray[np.uint64]

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def splitmix64(words: Words) -> Words:
    """Return the 64-bit integers scrambled by the output function of the generator SplitMix64.

    The generator is by Steele, Lea and Flood.
    """
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def hash_text(ids: pl.Series) -> Words:
    """Return a 64-bit hash of each id, which depends only on the id's text."""
    text = ids.cast(pl.String).rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())
    offsets = np.frombuffer(text.buffers()[1], dtype=np.int64)[: len(ids) + 1]
    letters = np.frombuffer(text.buffers()[2], dtype=np.uint8)[: offsets[-1]]
    places = np.arange(len(letters)) - np.repeat(offsets[:-1], np.diff(offsets))
    terms = splitmix64((places * 256 + letters + 1).astype(np.uint64) * GOLDEN_GAMMA)
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(terms)])
    return splitmix64(np.diff(running[offsets]))
