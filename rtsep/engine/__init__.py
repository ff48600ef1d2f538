"""The compiled streaming engine that serves live audio, files and the API. Private."""
