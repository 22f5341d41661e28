"""The exceptions that a user is meant to read."""


class InputError(ValueError):
    """Something that the user gave is unusable. The message is one line, and names the cause."""


class DraftError(InputError):
    """With the text of a file that the user can mend, and give on the next run."""

    def __init__(self, message: str, draft: str) -> None:
        super().__init__(message)
        self.draft = draft
