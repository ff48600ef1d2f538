import ctypes
from concurrent.futures import ThreadPoolExecutor

from rtsep.inserts.urid import map_uri, new_table, unmap_uri


def number_of(table, uri):
    text = ctypes.create_string_buffer(uri)
    return map_uri(table.address, ctypes.cast(text, ctypes.POINTER(ctypes.c_uint8)))


def test_threads_agree_on_one_number_for_each_uri():
    table, uris = new_table(), [b"urn:%d" % number for number in range(3000)]
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: [number_of(table, uri) for uri in uris], range(3))
    assert others == [first, first]
    assert [ctypes.string_at(unmap_uri(table.address, number)) for number in first] == uris


def test_a_full_table_gives_zero_and_keeps_what_it_has():
    table = new_table()
    numbers = [number_of(table, b"%d" % n + b"x" * 100_000) for n in range(8)]
    assert numbers[0] == number_of(table, b"0" + b"x" * 100_000) != 0
    assert numbers[-1] == unmap_uri(table.address, 0) == unmap_uri(table.address, 1 << 31) == 0
