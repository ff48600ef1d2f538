"""Decoding and encoding in other threads while the engine, which releases the GIL, works."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from rtsep.audiofile.decoder import Audio
from rtsep.audiofile.writer import AudioWriter
from rtsep.util.cores import usable_cores


@contextmanager
def reading_ahead[T](items: Iterator[T]) -> Iterator[Iterator[T]]:
    """Yield the same items, each fetched while the one before it is in use."""

    def ahead() -> Iterator[T]:
        coming = thread.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, items, None)
            yield item

    with ThreadPoolExecutor(1, "rtsep-read") as thread:
        yield ahead()


@contextmanager
def writing_behind(writers: Sequence[AudioWriter]) -> Iterator[Callable[[Sequence[Audio]], None]]:
    """Yield a function that takes a block for each writer. On leaving, all are safe on disk.

    One set of blocks is in flight at a time, which keeps them in order and memory flat.
    """
    in_flight: list[Future[None]] = []

    def wait() -> None:
        while in_flight:
            in_flight.pop().result()

    def write(blocks: Sequence[Audio]) -> None:
        wait()
        for writer, block in zip(writers, blocks, strict=True):
            in_flight.append(threads.submit(writer.write, block))

    def finish(writer: AudioWriter) -> None:
        writer.finish()
        writer.sync()

    with ThreadPoolExecutor(min(len(writers), usable_cores()), "rtsep-write") as threads:
        yield write
        wait()
        in_flight.extend(threads.submit(finish, writer) for writer in writers)
        wait()
