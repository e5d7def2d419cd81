"""The test vectors, read from the page that app developers read."""

import json
import re
from pathlib import Path

from firmware_bridge.wire import protocol

PAGE = (Path(__file__).parents[2] / "docs/reference/protocol.md").read_text(encoding="utf-8")


def _rows(heading):
    table = PAGE.partition(heading)[2].partition("\n\n")[0]
    rows = re.findall(r"^\| `([0-9a-f ]+)` \| `(.+)` \|$", table, re.M)
    assert len(rows) == table.rstrip().count("\n") - 1 >= 3
    return [(bytes.fromhex(left), right) for left, right in rows]


BOTH_WAYS = [(data, json.loads(text)) for data, text in _rows("| Bytes | Message |")]
DECODING = [(data, json.loads(text)) for data, text in _rows("| Received | Message |")]
FRAMES = [(data, bytes.fromhex(text)) for data, text in _rows("| Message | Frame |")]


def decoded(data):
    """What the Python codec makes of these bytes, in the notation of the vectors."""
    try:
        message = protocol.decode(data)
    except protocol.ProtocolError:
        return None
    return json.loads(json.dumps({"type": type(message).__name__.lower()} | vars(message)))


def garbage(rng, count):
    """Random bytes, and vectors that have been cut, lengthened or changed."""
    for _ in range(count):
        data = bytearray(rng.choice(BOTH_WAYS)[0])
        for _ in range(rng.randrange(4)):
            data[rng.randrange(len(data))] = rng.choice([0, 255, rng.randrange(256)])
        choices = [data, data, data[: rng.randrange(20)], data + rng.randbytes(9)]
        yield bytes(rng.choice([*choices, rng.randbytes(rng.randrange(40))]))
