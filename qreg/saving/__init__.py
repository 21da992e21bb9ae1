"""Results on disk, and results without their rows. docs/saving.md describes the format."""

from qreg.saving.archive import load

__all__ = ["load"]
