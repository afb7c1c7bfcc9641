"""BLAKE2b (RFC 7693) of many short messages, without a call from Python for each."""

from typing import Any

import numpy as np

from tbank_dask.arrays import Ints
from tbank_dask.compiler import compiled

BLOCK_BYTES, ROUNDS = 128, 12
PARAMETERS = np.uint64(0x01010008)  # sequential, with no key, and a digest of 8 bytes
START = np.array(
    [
        *(0x6A09E667F3BCC908, 0xBB67AE8584CAA73B, 0x3C6EF372FE94F82B, 0xA54FF53A5F1D36F1),
        *(0x510E527FADE682D1, 0x9B05688C2B3E6C1F, 0x1F83D9ABFB41BD6B, 0x5BE0CD19137E2179),
    ],
    np.uint64,
)
_ORDERS = (
    "0123456789abcdef ea489fd61c02b753 b8c052fdae367194 7931dcbe265a40f8 905724afe1bc683d "
    "2c6a0b834d75fe19 c51fed4a0763928b db7ec13950f4862a 6fe9b308c2d714a5 a2847615fb9e3cd0"
)
SCHEDULE = np.array([[int(word, 16) for word in order] for order in _ORDERS.split()])
# The four words of the state that each step mixes: the columns, and then the diagonals.
STEPS = np.array(
    [
        [4 * row + (first + row * slant) % 4 for row in range(4)]
        for slant in (0, 1)
        for first in range(4)
    ]
)
LANES = 128  # messages that go through each step together, as vectors


def digests(table: Any) -> Ints:
    """Of 8 bytes, for each row of a contiguous table. A row has at most `BLOCK_BYTES`."""
    rows = table.view(np.uint8)
    padded = np.zeros((-(-len(rows) // LANES) * LANES, BLOCK_BYTES), np.uint8)
    padded[: len(rows), : rows.shape[1]] = rows
    found = _compress(padded.view("<u8"), np.uint64(rows.shape[1]))
    return np.asarray(found[: len(rows)].view(np.int64))


@compiled
def _compress(messages: Any, length: Any) -> Any:
    """The first word of the hash of each message (n, 16), which is its own last block."""
    found = np.empty(len(messages), np.uint64)
    words, state = np.empty((16, LANES), np.uint64), np.empty((16, LANES), np.uint64)
    for first in range(0, len(messages), LANES):
        for lane in range(LANES):
            for i in range(16):
                words[i, lane], state[i, lane] = messages[first + lane, i], START[i % 8]
            state[0, lane] ^= PARAMETERS
            state[12, lane] ^= length
            state[14, lane] = ~state[14, lane]
        for number in range(ROUNDS):
            order = SCHEDULE[number % len(SCHEDULE)]
            for step in range(len(STEPS)):
                _mix(state, STEPS[step], words[order[2 * step]], words[order[2 * step + 1]])
        for lane in range(LANES):
            found[first + lane] = START[0] ^ PARAMETERS ^ state[0, lane] ^ state[8, lane]
    return found


@compiled
def _mix(state: Any, rows: Ints, x: Any, y: Any) -> None:
    first, second, third, fourth = state[rows[0]], state[rows[1]], state[rows[2]], state[rows[3]]
    for lane in range(LANES):
        a = first[lane] + second[lane] + x[lane]
        d = _rotated(fourth[lane] ^ a, 32)
        c = third[lane] + d
        b = _rotated(second[lane] ^ c, 24)
        a = a + b + y[lane]
        d = _rotated(d ^ a, 16)
        c = c + d
        first[lane], second[lane], third[lane], fourth[lane] = a, _rotated(b ^ c, 63), c, d


@compiled
def _rotated(word: Any, bits: int) -> Any:
    return (word >> np.uint64(bits)) | (word << np.uint64(64 - bits))
