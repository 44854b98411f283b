"""The failures that users see as a message, with no stack trace."""

from nelp_spark.system.redaction import safe_message

WAYS_FORWARD = (
    " A site with no dislike button has two ways forward: give its replies with their text "
    "(--replies FILE), or some of its blocks (--known-negatives FILE)."
)


class NelpError(Exception):
    """The job cannot go on, for a reason that the message gives. A command exits with status 1.

    It is the base class of all the package's errors.

    Example:
        >>> from nelp_spark import InputError, NelpError
        >>> issubclass(InputError, NelpError)
        True
    """

    def __init__(self, *message: object) -> None:
        super().__init__(*(safe_message(str(part)) for part in message))


class InputError(NelpError):
    """The data or the settings are at fault. A command exits with status 2.

    Example:
        >>> from nelp_spark import InputError
        >>> try:
        ...     NeLP({"fit": {"sampels": 500}})
        ... except InputError as error:
        ...     print(error)
        settings: there is no setting "fit.sampels". Did you mean "fit.samples"?
    """


class TooLargeError(InputError):
    """The data does not fit the local engine."""
