"""Output that appears whole or not at all, and never in place of a file of the user's."""

import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .output_kinds import Kind
from .readers import TEXT, kind_of
from .readers.signatures import is_bag
from .readers.text.files import text_files

Output = tuple[Path | None, Kind | None]  # None is a bag's folder
_MOST_LINKS = 40  # as Linux follows


def check_outputs(outputs: Iterable[Output], inputs: Iterable[Path | None], force: bool = False) -> None:
    """Raises InputError if an output would replace anything but an earlier one of its kind.

    `force` allows any file that is no input.
    """
    sources = [path for path in inputs if path]
    seen = set()
    for path, kind in outputs:
        if path is None:
            continue
        target = path.resolve()
        is_earlier = bool(kind and target.is_file() and not _is_stream(path) and kind.has_written(target))
        is_in_log = not is_earlier and any(_is_part_of(target, source) for source in sources)
        if is_in_log or any(_is_same_file(target, source) for source in sources):
            raise InputError(f"{path} is an input; choose another name for the output")
        if kind and _is_stream(path):
            continue
        if target in seen:
            raise InputError(f"{path} is named for two outputs")
        seen.add(target)
        if not target.exists():
            continue
        if kind is None:
            raise InputError(f"{path} exists, and a bag replaces nothing; choose another name")
        if not target.is_file():
            raise InputError(f"{path} is a folder or a disk, which is never replaced; choose another name")
        if not force and (reason := _why_kept(target, kind, is_earlier)):
            raise InputError(f"{path} {reason}; choose another name, or give --force to replace it")


def _is_part_of(file: Path, source: Path) -> bool:
    """Whether it is one of the files that make up a log's folder."""
    folder = source.parent if source.name == "metadata.yaml" else source
    if not (file.is_file() and folder.is_dir()):
        return False
    if kind_of(folder) == TEXT:
        return any(file.samefile(part.path) for part in text_files(folder))
    parts = (part for part in folder.iterdir() if _is_same_file(file, part))
    return any(part.name == "metadata.yaml" or is_bag(part) for part in parts)


def _why_kept(path: Path, kind: Kind, is_earlier: bool) -> str:
    status = path.stat()
    if not status.st_mode & stat.S_IWUSR:
        return "is read-only"
    if status.st_size and not is_earlier:
        return f"exists, and is not {kind.name}" if kind.name else "exists"
    return ""


def _is_same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return first == second.resolve()


def descriptor_of(path: Path) -> int | None:
    """The number of the open file that a path such as /dev/stdout or /dev/fd/3 stands for."""
    descriptors = Path("/dev/fd").resolve()
    for _ in range(_MOST_LINKS):
        if path.parent.resolve() == descriptors and path.name.isdecimal():
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _is_stream(path: Path) -> bool:
    return descriptor_of(path) is not None or path.is_fifo() or path.is_char_device()


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yields a path to write a file or a folder to, which goes to the real one if all goes well."""
    try:
        with (_sent if _is_stream(path) else _swapped_in)(path) as temporary:
            yield temporary
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def _sent(path: Path) -> Iterator[Path]:
    descriptor = descriptor_of(path)
    # To open /dev/stdout by its name would empty the file that the shell appends to.
    with (
        path.open("wb") if descriptor is None else os.fdopen(os.dup(descriptor), "wb") as stream,
        tempfile.TemporaryDirectory() as folder,
    ):
        temporary = Path(folder, path.name)
        yield temporary
        with temporary.open("rb") as written:
            shutil.copyfileobj(written, stream)


@contextmanager
def _swapped_in(path: Path) -> Iterator[Path]:
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".partial-") as folder:
        temporary = Path(folder, target.name)
        yield temporary
        with suppress(FileNotFoundError, PermissionError):  # a new file, or a file system with no modes
            shutil.copymode(target, temporary)
            shutil.chown(temporary, target.stat().st_uid, target.stat().st_gid)
        temporary.replace(target)
