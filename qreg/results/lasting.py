"""Keeping results: on disk, and without their data."""

from os import PathLike


class Lasting:
    """Gives results `save` and `remove_data`."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write these results to one file, which `qreg.load` reads."""
        from qreg.saving import save

        save(self, path)
