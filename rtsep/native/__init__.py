"""The means of real-time code: compiling, pinned state, vectors and lock-free queues."""
