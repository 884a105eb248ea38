"""What the scripts of lyapts share."""


class UserError(Exception):
    """A fault in the input. Its text is the whole message."""
