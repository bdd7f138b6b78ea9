class IbmIgpError(Exception):
    """The command could not be found, or failed while running."""


class InputError(IbmIgpError, ValueError):
    """There is a mistake in the model, an option or a folder."""


class IbmIgpWarning(UserWarning):
    """Something that should be known before the results are relied on."""
