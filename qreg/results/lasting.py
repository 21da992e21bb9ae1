"""Keeping results: on disk, and without their data."""

from os import PathLike

from qreg.options import spell_checked


class Lasting:
    """Gives results `save` and `remove_data`.

    `qreg.saving` lists the classes of results, so it is imported only when it is needed.
    """

    @spell_checked
    def save(self, path: str | PathLike[str], remove_data: bool = False) -> None:
        """Write these results to one file, which `qreg.load` opens in this and later releases.

        The file holds the rows that were fitted, unless `remove_data` came first, but no other
        columns of the data.

        Parameters
        ----------
        path : str or path-like
            Where to write. A file that is there is replaced only once the new one is complete.
        remove_data : bool, default False
            Leave the rows out of the file, as `remove_data` would. These results keep theirs.
        """
        from qreg.saving.archive import save

        save(self, path, remove_data)

    def remove_data(self) -> None:
        """Drop everything that has an entry for each row, once the summary's figures are known.

        Estimates, tests, summaries and predictions for new data stay as they were. What needs the
        rows, such as ``resid`` and ``gof``, then raises a ValueError. The model that was fitted,
        and its other results, keep their data.
        """
        from qreg.saving.removal import without_rows

        self.__dict__ = vars(without_rows(self))
