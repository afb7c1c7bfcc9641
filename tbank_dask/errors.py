"""The two ways a run can fail. Each message names the cause and the remedy."""


class InputError(ValueError):
    """A setting or a file cannot be used. The command exits with 2."""


class RunError(RuntimeError):
    """Good input, but the cluster, the disk or the placement failed. The command exits with 3."""


def flag(key: str) -> str:
    """The command-line spelling of a setting, for messages."""
    return "--" + key.replace("_", "-")
