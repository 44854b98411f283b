"""The failures that users see as a message, with no stack trace."""

from nelp_spark.system.redaction import safe_message

WAYS_FORWARD = (
    " A site with no dislike button has two ways forward: give its replies with their text "
    "(--replies FILE), or some of its blocks (--known-negatives FILE)."
)


class NelpError(Exception):
    """The job cannot go on, for a reason that the message gives. Exit status 1."""

    def __init__(self, *message: object) -> None:
        super().__init__(*(safe_message(str(part)) for part in message))


class InputError(NelpError):
    """The data or the settings are at fault. Exit status 2."""


class TooLargeError(InputError):
    """The data does not fit the local engine."""
