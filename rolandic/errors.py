"""The one exception that Rolandic raises for bad input."""


class RolandicError(Exception):
    """A failure that the user can mend: a stable `code`, and one line with the cause and the remedy."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message
