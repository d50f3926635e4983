"""Hashes that stay the same across machines and versions, which Polars' do not promise."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

Words = NDArray[np.uint64]

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def mix(words: Words) -> Words:
    """The output function of the SplitMix64 generator (Steele, Lea and Flood)."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def hash_text(ids: pl.Series) -> Words:
    """One word for each id, from its text alone."""
    text = ids.cast(pl.String).rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())
    offsets = np.frombuffer(text.buffers()[1], dtype=np.int64)[: len(ids) + 1]
    letters = np.frombuffer(text.buffers()[2], dtype=np.uint8)[: offsets[-1]]
    places = np.arange(len(letters)) - np.repeat(offsets[:-1], np.diff(offsets))
    terms = mix((places * 256 + letters + 1).astype(np.uint64) * GOLDEN)
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(terms)])
    return mix(np.diff(running[offsets]))
