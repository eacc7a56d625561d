"""Output folders that are written whole or not at all."""

import json
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lg_estimator.errors import InputError


@contextmanager
def staged(
    folder: Path, names: Collection[str], is_ours: Callable[[Path], bool], inputs: Collection[Path] = ()
) -> Iterator[Path]:
    """Yields a scratch folder whose content replaces `names` in `folder` if the block succeeds.

    Those are replaced only where `is_ours(folder)` finds an earlier run, and never if they hold an input.
    """
    existing = [folder / name for name in names if (folder / name).exists()]
    for path in existing:
        if any(source.resolve().is_relative_to(path.resolve()) for source in inputs):
            raise InputError(f"{path}: writing here would overwrite an input; choose another output folder.")
    if existing and not is_ours(folder):
        raise InputError(f"{existing[0]}: exists, and is not as an earlier run left it; choose another output folder.")

    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as scratch:
            yield Path(scratch)
            for path in existing:
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path)
                else:
                    path.unlink()
            for path in list(Path(scratch).iterdir()):
                path.rename(folder / path.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}.") from None
    finally:
        for path in created:
            with suppress(OSError):  # it is not empty after a success
                path.rmdir()


def written_in(name: str, form: str) -> Callable[[Path], bool]:
    """Whether a folder has a JSON file of that name and `format`."""

    def is_ours(folder: Path) -> bool:
        try:
            return bool(json.loads((folder / name).read_bytes())["format"] == form)
        except (OSError, ValueError, KeyError, TypeError):
            return False

    return is_ours
