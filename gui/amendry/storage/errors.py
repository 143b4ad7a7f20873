"""How storage fails."""


class StorageError(Exception):
    """Something could not be read or written. The text names the file, the cause and the cure."""
