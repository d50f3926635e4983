"""The decoding of a text file into blocks of whole lines, in UTF-8 with LF line ends."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from credcore.errors import InputError
from credcore_inputs import limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 936, 949, 950)]
# What other scripts and code pages look like when they are read as cp1252.
_GARBLED = re.compile(
    r"[À-ÿ]{4}|[^\x00-\x7f]{5}|[a-z][³¹¿£¥¼¾Ÿ†‡ˆ‰ƒ][a-zÀ-ÿ]|[£¥¯Œ][a-zó]{2}|\ufffd"
)
# The letters beyond ASCII of each language, for the two code pages that look most alike.
_ALPHABETS = {
    "cp1252": "äöüßé àâæçéèêëîïôœùûü áéíñóúü áâãàçéêíóôõú àèéìòóù åæøéöäü áðéíóúýþæö šžäöõü",
    "cp1250": "áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž ąćęłńóśźż áéíóöőúüű čćđšž ăâîşţ äöüß",
}
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")
_KINDS_READ = "credcore reads CSV and other delimited text, Excel workbooks, Parquet and DuckDB."


class UnreadableLineError(Exception):
    """An error in a text file, found `after` lines into the block of lines being read.

    The caller works out the line's number in the whole file.
    """

    def __init__(self, after: int, problem: str) -> None:
        self.after, self.problem = after, problem


def text_blocks(
    path: Path, file: BinaryIO, encoding: str | None, detected: dict[str, str]
) -> Iterator[bytes]:
    """Yield the file as blocks of whole lines, and note details such as encoding in `detected`."""
    rest = b""
    for chunk in _as_utf8(path, _chunks(path, file, detected), encoding, detected):
        # A CR at the very end may be half of a CRLF.
        end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        if end:
            yield _normalise_block(b"".join((rest, memoryview(chunk)[:end])))
            rest = b""
        rest += chunk[end:]
        if len(rest) > limits.MAX_LINE_BYTES:
            _normalise_block(rest)
    # DOS programs end a file with Ctrl-Z.
    if rest := rest.rstrip(b"\x1a"):
        if not rest.endswith((b"\r", b'"')):
            detected["last line"] = "no line end"
        yield _normalise_block(rest + b"\n")


def _normalise_block(block: bytes) -> bytes:
    """Return a block of text with LF line ends. Raise if it has NUL bytes or too long a line."""
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (zero := block.find(b"\0")) >= 0:
        problem = "has zero bytes: the file is damaged"
        raise UnreadableLineError(block.count(b"\n", 0, zero), problem)
    start = 0
    while start + limits.MAX_LINE_BYTES < len(block):
        end = block.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1)
        if end < 0:
            problem = f"is longer than the limit of {limits.MAX_LINE_BYTES:,} bytes"
            raise UnreadableLineError(block.count(b"\n", 0, start), problem)
        start = end + 1
    return block


def _chunks(path: Path, file: BinaryIO, detected: dict[str, str]) -> Iterator[bytes]:
    """Yield the file's bytes in chunks, decompressing them if the file is gzip.

    `InputError` is raised if the file expands by more than the allowed ratio.
    """
    packed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    if packed:
        detected["compression"] = "gzip"
    stream = gzip.GzipFile(fileobj=file) if packed else file
    try:
        while chunk := stream.read(limits.BLOCK_BYTES):
            allowed = max(limits.GZIP_RATIO_APPLIES_FROM, limits.MAX_GZIP_RATIO * file.tell())
            if stream.tell() > allowed:
                raise InputError(
                    f"{path} expands to over {limits.MAX_GZIP_RATIO} times its size, which is the "
                    "limit for gzip. If it is real data, unpack it first."
                )
            yield chunk
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a gzip file that is cut short or damaged.") from None


def _as_utf8(
    path: Path, chunks: Iterator[bytes], setting: str | None, detected: dict[str, str]
) -> Iterator[bytes]:
    """Yield the chunks in UTF-8, decoding by a byte order mark, the `setting` or a guess."""
    chunk = next(chunks, b"")
    mark = next((mark for mark in _MARKS if chunk.startswith(mark)), b"")
    chunk = chunk[len(mark) :]
    encoding = _MARKS.get(mark) or _unmarked_utf16(chunk) or setting
    if _CONTROLS.search(chunk[:2048].decode(encoding or "latin-1", "ignore").encode()):
        raise InputError(f"{path} is a binary file, not a table. {_KINDS_READ}")
    detected["encoding"] = "utf-8"
    # Until the first byte that isn't ASCII, the candidates all agree.
    while chunk and encoding is None and chunk.isascii():
        yield chunk
        chunk = next(chunks, b"")
    if encoding is None:
        chunk += next(chunks, b"")
        encoding = _guess_encoding(chunk)
        if encoding not in ("utf-8", "cp1252"):
            detected["guessed"] = "encoding"
    detected["encoding"] = encoding
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while chunk:
            yield decoder.decode(chunk).encode()
            chunk = next(chunks, b"")
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        if not chunk:
            raise UnreadableLineError(0, "ends inside a character: the file is cut short") from None
        before = chunk[: getattr(error, "start", 0)].decode(encoding, "ignore")
        raise UnreadableLineError(
            len(re.findall("\r\n?|\n", before)),
            f"is not {encoding} text. Save the whole file as UTF-8, or name its encoding with a "
            'setting such as encoding = "cp1252"',
        ) from None


def _unmarked_utf16(chunk: bytes) -> str | None:
    """Return the encoding if the zero bytes suggest UTF-16 with no byte order mark, or None."""
    even, odd = (chunk[start:2048:2].count(0) for start in (0, 1))
    if max(even, odd) > max(len(chunk[:2048]) / 8, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess_encoding(chunk: bytes) -> str:
    """Return the likeliest encoding of a chunk that is not all ASCII."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(chunk)
    invalid = text.count("\ufffd") - chunk.count("\ufffd".encode())
    if not invalid:
        return "utf-8"
    first = chunk.decode("ascii", "replace").find("\ufffd")
    sample = chunk[max(first - 40, 0) : first + 100_000]
    fields = dict.fromkeys(re.split(rb'[,;\t\r\n"]', sample))
    words = [word for word in fields if not word.isascii()]
    # Whole fields of good UTF-8 beside bad ones: as a code page, one name would become two ids.
    if 4 * sum("\ufffd" not in word.decode("utf-8", "replace") for word in words) >= len(words):
        return "utf-8"
    sample = b" ".join(words)
    western, central = (_has_implausible_word(sample, page) for page in _ALPHABETS)
    if western and not central and re.search(rb"[a-z][\x81-\xff]|[\x81-\xff][a-z]{2}", sample):
        return "cp1250"
    if not _GARBLED.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_CODE_PAGES, "mac_roman", "cp850"]).best()
    return best.encoding if best else "latin-1"


def _has_implausible_word(sample: bytes, page: str) -> bool:
    """Return whether some word, decoded in this code page, mixes different languages' letters."""
    words = re.findall(rb"[A-Za-z\x81-\x90\x98-\x9f\xa1-\xff]{3,}", sample)
    alphabets = [set(letters) for letters in _ALPHABETS[page].split()]
    for word in {word.decode(page, "replace") for word in words}:
        letters = {letter for letter in word.lower() if not letter.isascii()}
        if not any(letters <= alphabet for alphabet in alphabets):
            return True
    return False
