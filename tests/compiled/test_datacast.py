import random

import pytest

from forewave.errors import InputError
from forewave.formats.waveforms.datacast import read_datagram
from forewave.formats.waveforms.traces import MAX_COUNTS, MAX_UNIX_S


def outcome(data):
    try:
        return read_datagram(data)
    except InputError as error:
        return str(error)


def datagram(rng, count):
    counts = (
        rng.randint(-(10 ** rng.randint(0, 9)), 10 ** rng.randint(0, 9)) for _ in range(count)
    )
    start = f"{rng.uniform(0, MAX_UNIX_S):.{rng.randint(0, 5)}f}"
    return f"{{'ENZ', {start}, {', '.join(map(str, counts))}}}".encode()


def test_a_shakes_datagrams_are_read_as_python_reads_them(kernels, both_ways):
    rng = random.Random(0)
    for count in [1, 25, 50, 512] * 50:
        data = datagram(rng, count)
        assert kernels.read_datagram(data, MAX_UNIX_S, MAX_COUNTS)
        compiled, plain = both_ways(outcome, data)
        assert compiled == plain


def test_so_are_damaged_and_unusual_ones(both_ways):
    rng = random.Random(1)
    cases = [b"", datagram(rng, 513), b"{'Z', 9000000000, 1}", b"{'" + 17 * b"Z" + b"', 1, 1}"]
    for count in (b"-0", b"nan", b"inf", b"1.5", b"4294967296", b"-4294967297", b"1" * 400, b""):
        cases.append(b"{'Z', 1.1234567, %s}" % count)
        cases.append(b"{'Z', 1., %s}\n" % count)
    for _ in range(3000):
        data = bytearray(datagram(rng, 3))
        at = rng.randrange(len(data))
        data[at : at + rng.choice([0, 1, 99])] = rng.choices(b"{}', -.09ez\n\0\xff", k=at % 3)
        cases.append(bytes(data))
    for data in cases:
        compiled, plain = both_ways(outcome, data)
        assert compiled == plain, data


def test_it_takes_only_bytes(kernels):
    with pytest.raises(ValueError, match="a kernel needs"):
        kernels.read_datagram("{'Z', 1, 1}", MAX_UNIX_S, MAX_COUNTS)
