"""Keeps a second writer away from a file, on systems that have advisory locks."""


def try_lock(descriptor: int) -> bool:
    """False if another process has the lock. It lasts until the descriptor is closed."""
    try:
        import fcntl
    except ImportError:  # Windows has only mandatory locks, which would keep readers out too
        return True
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
