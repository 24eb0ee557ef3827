"""Finds the folders in which the releases are frozen."""

from pathlib import Path

HERE = Path(__file__).parent
RELEASES = sorted(folder for folder in HERE.glob("[0-9]*") if folder.is_dir())

FINGERPRINT_ONLY = {"examples/opensees/beam.rel"}
"""The results of these models are those of another program, and are not compared."""


def stored(release, model, suffix=".json"):
    """Gives the file in which a release keeps a model's report."""
    return (release / "reports" / model).with_suffix(suffix)
