"""The errors of the plan API."""

__all__ = ("DeferredNotConfirmedError", "InputNotFoundError", "RPCError")


class RPCError(Exception):
    """The daemon refused a declaration, or cannot be reached."""


class InputNotFoundError(Exception):
    """An amended input is not ready. Let this end the script: it runs again when the input is."""


class DeferredNotConfirmedError(Exception):
    """An input matches a deferred glob, and does not exist."""
