"""How a source fails."""

ENDED, DROPPED, STALLED = "the stream ended", "the connection dropped", "the stream stalled"
NOT_AUDIO = "the server sent no usable audio, so this is not a stream"


class StreamError(Exception):
    """Its text is a reason that is fit to show: it never holds an address."""


class RefusedError(StreamError):
    """The server was reached, and this one thing is not to be had."""

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status


class StoppedError(Exception):
    """The run was told to stop."""
