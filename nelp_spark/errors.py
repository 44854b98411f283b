"""The failures that users see as a message, with no stack trace."""


class NelpError(Exception):
    """The job cannot go on, for a reason that the message gives. Exit status 1."""


class InputError(NelpError):
    """The data or the settings are at fault. Exit status 2."""
