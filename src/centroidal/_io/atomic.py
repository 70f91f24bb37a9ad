"""Write a file whole or not at all, and never over an input."""

import os
import secrets
import stat
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` on success and is removed on failure.

    The temporary file lies beside the target, and has its permissions before it holds anything.
    It has its extension too, so a writer that picks its format from the name can be handed it.
    If another program holds `path` open, as Excel does on Windows, the result is kept under a
    free name, which a warning gives.
    """
    path = Path(path)
    check_writable(path)
    target = path.resolve()  # A symbolic link is written through, not replaced.
    temporary = target.with_name(f".centroidal-{secrets.token_hex(6)}{path.suffix}")
    try:
        if target.exists():
            _create_like(target, temporary)
        yield temporary
        try:
            temporary.replace(target)
        except PermissionError:
            if not target.exists():
                raise
            _keep_beside(temporary, target)
    except OSError as error:
        if error.filename not in (None, str(temporary)):
            raise
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def _create_like(target: Path, temporary: Path) -> None:
    """Create an empty file that nobody can read who cannot read the target."""
    temporary.touch(0o600, exist_ok=False)
    mode, group = stat.S_IMODE(target.stat().st_mode), target.stat().st_gid
    if temporary.stat().st_gid != group:
        try:
            os.chown(temporary, -1, group)
        except PermissionError:  # our own group must not get the other's rights
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    temporary.chmod(mode)


def _keep_beside(result: Path, target: Path) -> None:
    extension = "".join(target.suffixes[-2:]) if target.suffix == ".gz" else target.suffix
    stem = target.name.removesuffix(extension)
    names = (target.with_name(f"{stem}-{number}{extension}") for number in count(2))
    spare = result.rename(next(name for name in names if not os.path.lexists(name)))
    warnings.warn(
        f"{target} is open in another program or protected, and was not changed; "
        f"the result is in {spare}",
        stacklevel=2,
    )


def _check_not_held(path: Path) -> None:
    try:
        path.open("r+b").close()
    except FileNotFoundError:
        pass
    except PermissionError as error:
        raise ValueError(
            f"cannot write {path}: it is open in another program, such as Excel; "
            "close it, or choose another name"
        ) from error


def check_writable(path: Path) -> None:
    """Refuse a path at which no ordinary file can be written."""
    folder = path.resolve().parent
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write {path}: it is not an ordinary file")
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise ValueError(f"cannot write {path}: permission denied")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, outputs that are unwritable, repeated or the same as an input."""
    sources = [path for path in inputs if path is not None and path.exists()]
    seen = set()
    for path in filter(None, outputs):
        check_writable(path)
        if path.exists() and any(path.samefile(source) for source in sources):
            raise ValueError(f"cannot write {path}: it is an input; choose another name")
        _check_not_held(path)
        if path.resolve() in seen:
            raise ValueError(f"cannot write {path}: it is named for two outputs")
        seen.add(path.resolve())


def check_page_name(path: Path) -> None:
    """Refuse a name for a report that would make programs open it as something else."""
    if path.suffix.lower() not in ("", ".html", ".htm"):
        raise ValueError(
            f"cannot write {path}: a report is HTML; name it .html, and print it from a "
            "browser for a PDF"
        )
