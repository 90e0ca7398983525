"""Fast ways to encode a column of text as integer codes into its distinct values."""

from typing import Any

import numpy as np

from aalen._core.arrays import Array, Ints
from aalen._core.factorize_text import match_utf8, number_texts, number_utf8
from aalen._core.running_sums import BLOCK

#: The number of rows that are sampled to guess whether a column has few values or many.
SAMPLE = 2048
#: Comparing each row with every label beats hashing, up to this many 8-byte words of labels.
_MOST_WORDS = 8
#: The same holds for up to this many labels, if their addresses are compared.
_MOST_LABELS = 8


def factorize(series: Any) -> tuple[Array, Any]:
    """Return codes and distinct values as ``pd.factorize`` does, but in any order.

    It is faster if the rows share a few string objects, as they do when the labels were read from a
    file. An array of objects holds their addresses, which are several times faster to factorize
    than text. One row of each address then stands for the rest.
    """
    import pandas as pd

    of_objects = series.dtype == object or getattr(series.dtype, "storage", None) == "python"
    if of_objects and len(series) > 8 * SAMPLE:
        objects = np.asarray(series)
        sample = objects[:: len(objects) // SAMPLE]
        if len(set(map(id, sample))) < SAMPLE // 4:
            labels = sorted({value for value in sample if type(value) is str})
            if len(labels) <= _MOST_LABELS and (codes := _match(objects, labels)) is not None:
                return codes, pd.Index(labels, dtype=object)
            codes, addresses = pd.factorize(np.frombuffer(objects.tobytes(), np.intp), size_hint=64)
            # Codes are given out as objects first appear, so the last to appear bounds the search.
            early = codes[: int((codes == len(addresses) - 1).argmax()) + 1]
            rows = np.maximum.accumulate(early).searchsorted(np.arange(len(addresses)))
            merged, levels = pd.factorize(series.iloc[rows])
            narrow = np.min_scalar_type(-len(rows) - 2)  # with room to add 1, as a categorical has
            return merged.astype(narrow).take(codes), levels
    return pd.factorize(series)


def _match(objects: Array, labels: list[str]) -> Array | None:
    """Return each row's index in ``labels``, by comparing the addresses in a block with a few.

    Return None if a row holds anything else, or a block has over two objects for each label. A
    file's reader makes new objects for each chunk, so a block may well have two.
    """
    codes = np.full(len(objects), -1, dtype=np.int8)
    for start in range(0, len(objects), BLOCK):
        block, block_codes = objects[start : start + BLOCK], codes[start : start + BLOCK]
        addresses, tries = np.frombuffer(block.tobytes(), np.intp), 2 * len(labels)
        while block_codes[row := block_codes.argmin()] < 0:
            if tries == 0 or type(block[row]) is not str or block[row] not in labels:
                return None
            block_codes += (addresses == addresses[row]) * np.int8(labels.index(block[row]) + 1)
            tries -= 1
    return codes


def are_many_ids(role: str, values: Any) -> bool:
    """Return whether a sample of a long id column is mostly distinct strings."""
    if role != "id" or len(values) <= SAMPLE:
        return False
    sample = values[:: len(values) // SAMPLE]
    sample = sample.to_pylist() if hasattr(sample, "to_pylist") else list(sample)
    return len({value for value in sample if isinstance(value, str)}) > len(sample) / 2


def number_ids(ids: Array | list[Any]) -> tuple[Array, Array] | None:
    """Return codes and the sorted distinct ids, without a Python loop; or None if impossible."""
    codes = number_texts(ids if isinstance(ids, list) else ids.tolist())
    if codes is None:
        return None
    levels = np.empty(codes.max() + 2, dtype=object)  # the last takes the blanks
    levels[codes] = np.asarray(ids, dtype=object)
    return codes, levels[:-1]


def number_arrow_ids(texts: Any) -> tuple[Array, Array] | None:
    """Do the work of ``number_ids`` for a chunked Arrow array of large strings without nulls."""
    whole = texts.combine_chunks()
    joined, bounds = _bytes_of(whole)
    if not joined[bounds[0] : bounds[-1]].all():  # a text holds a NUL
        return None
    codes = number_utf8(joined, bounds[:-1], np.diff(bounds))
    if codes is None:
        return None
    rows = np.empty(codes.max() + 2, dtype=np.int64)  # the last takes the blanks
    rows[codes] = np.arange(len(codes))
    return codes, whole.take(rows[:-1]).to_numpy(zero_copy_only=False)


def number_arrow_labels(texts: Any) -> tuple[Array, list[str]]:
    """Return codes and distinct values for a chunked Arrow array of large strings.

    A sample usually shows all the labels, and matching against them is faster than hashing.
    """
    if len(texts) > 8 * SAMPLE:
        labels = sorted(texts[:: len(texts) // SAMPLE].unique().to_pylist())
        known = [label.encode() for label in labels]
        if sum(len(text) // 8 + 1 for text in known) <= _MOST_WORDS:
            chunks = [match_utf8(*_bytes_of(chunk), known) for chunk in texts.chunks if len(chunk)]
            matched = [codes for codes in chunks if codes is not None]
            if len(matched) == len(chunks):
                return np.concatenate(matched), labels
    encoded = texts.dictionary_encode().combine_chunks()
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()


def _bytes_of(texts: Any) -> tuple[Array, Ints]:
    """Return the bytes of an Arrow array of n large strings, and the n + 1 offsets into them."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
    return np.frombuffer(data or b"", np.uint8), bounds
