"""The file: a zip of one JSON document and some .npy arrays."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

import numpy as np

import qreg
from qreg.design.distributed.refusal import Remote
from qreg.exceptions import listing
from qreg.results.lasting import Lasting
from qreg.saving import versions
from qreg.saving.reading import Reader
from qreg.saving.removal import without_rows
from qreg.saving.writing import Writer

_DOCUMENT = "qreg.json"
_ARRAY = "arrays/{:d}.npy"
_LARGE = 1 << 20  # bytes from which floats are not worth the time to compress


def save(results: Lasting, path: str | os.PathLike[str], remove_data: bool = False) -> None:
    """Write results to a file, or else leave what is there untouched."""
    writer, model = Writer(), cast(Any, results).model
    on_dask = isinstance(model.endog, Remote)  # whose rows stay where they are
    writer.encode(without_rows(results) if on_dask or remove_data else results)
    document = {"version": versions.VERSION, "release": qreg.__version__, "objects": writer.objects}
    with _replacing(path) as file, ZipFile(file, "w") as archive:
        text = json.dumps(document, allow_nan=False, separators=(",", ":"))
        archive.writestr(ZipInfo(_DOCUMENT), text, ZIP_DEFLATED)
        for k, array in enumerate(writer.arrays):
            entry, large = ZipInfo(_ARRAY.format(k)), array.nbytes > _LARGE
            entry.compress_type = ZIP_STORED if large and array.dtype.kind == "f" else ZIP_DEFLATED
            with archive.open(entry, "w", force_zip64=large) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def load(path: str | os.PathLike[str], *, functions: Mapping[str, Any] | None = None) -> Any:
    """Open results that ``save`` wrote, in this release or an earlier one.

    Nothing is unpickled or learnt again. A formula may use patsy's transforms and the common
    functions of NumPy and pandas. Any other code runs only if it is passed in.

    Parameters
    ----------
    path : str or path-like
        The file.
    functions : mapping, optional
        What else the formula uses, by the name that it has there, as in ``{"dose": dose}``. For
        `NonlinearQRCM`, also ``"quantile_function"`` and any ``"jacobian"``.

    Returns
    -------
    results
        Of the kind that was saved.

    Raises
    ------
    ValueError
        If the file is not qreg's, is damaged, comes from a newer release, or needs functions that
        were not passed.

    Examples
    --------
    >>> import qreg
    >>> qreg.QuantReg([1, 3, 50, 7, 9], [[1, x] for x in range(5)]).fit().save("line.qreg")
    >>> qreg.load("line.qreg").predict([[1, 10]]).round(6)
    array([21.])
    """
    if not isinstance(functions := {} if functions is None else functions, Mapping):
        raise TypeError(f"functions must be a dict from names to functions, not {functions!r}.")
    name = repr(os.fspath(path))
    with open(path, "rb") as file, _opened(file, name) as archive:
        with _as_damage(name):
            document = json.loads(archive.read(_DOCUMENT))
            version, release = int(document["version"]), document["release"]
        if version > versions.VERSION:
            raise ValueError(
                f"{name} was saved by qreg {release} in format {version}, but qreg "
                f"{qreg.__version__} reads formats up to {versions.VERSION}. Upgrade qreg."
            )
        with _as_damage(name):
            reader = Reader(lambda k: _read_array(archive, k), functions)
            results = reader.read(versions.migrated(document["objects"], version))
            if not isinstance(results, Lasting):
                raise ValueError("it holds no results")
    if lacking := list(dict.fromkeys(reader.lacking)):
        raise ValueError(
            f"{name} uses {listing(lacking)}, which load runs only if you pass it in, as in "
            f"qreg.load(path, functions={{{lacking[0]!r}: ...}})."
        )
    return results


@contextmanager
def _replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Write beside a file, and take its place only at the end."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(target.parent)!r} to save in.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot save to {os.fspath(path)!r}, which is not a regular file.")
    draft = target.with_name(f".qreg-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _opened(file: IO[bytes], name: str) -> ZipFile:
    # The document is written first, so its name survives in a file that was cut short.
    start = file.read(64)
    try:
        archive = ZipFile(file)
        if _DOCUMENT in archive.namelist():
            return archive
    except (BadZipFile, NotImplementedError, OSError, ValueError):
        pass
    if _DOCUMENT.encode() in start or (len(start) < 64 and b"PK".startswith(start[:2])):
        raise ValueError(f"{name} is truncated or damaged. Copy or save it again.")
    hint = " It looks like a pickle, which load never opens." * start.startswith(b"\x80")
    raise ValueError(f"{name} is not a file that qreg's save wrote.{hint}")


def _read_array(archive: ZipFile, k: int) -> np.ndarray:
    with archive.open(_ARRAY.format(k)) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # reaching the end also has the checksum verified
            raise ValueError("an array is longer than it says")
    return array


@contextmanager
def _as_damage(name: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"{name} is damaged, or is not as qreg saved it: {error}.") from error
