"""What the pipeline's services need of the operating system."""

from wavemax_stream.errors import InputError


def require_posix() -> None:
    """The services lock folders, poll pipes and signal each other as only POSIX systems can."""
    try:
        import fcntl  # noqa: F401
    except ImportError:
        raise InputError(
            "the pipeline's services need a POSIX system, such as Linux: run them in WSL or a container. "
            "The library and the commands for files work here"
        ) from None
