"""The child process of `ProcessRunner`: a task comes in, and progress and results go out."""

import os
import signal

from rtsep.errors import RtsepError
from rtsep.util.child_process import Parent

_NICENESS = 10


def main() -> None:
    # Ctrl-C is for the parent, which ends this process. If the parent dies, the next `send` does.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    parent = Parent()
    task, send = next(iter(parent)), parent.answer
    try:
        for result in task.run(lambda done: send(float(done))):
            send(result)
    except RtsepError as error:
        send(error)
    except Exception as error:
        send(RtsepError(f"unexpected {type(error).__name__}: {error}."))


if __name__ == "__main__":
    main()
