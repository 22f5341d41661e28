"""Output that appears whole or not at all, and never in place of an input."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

_LOG_SUFFIXES = (".bag", ".bin", ".db3", ".mcap", ".ulg")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Raises InputError if writing the outputs would cost the user a log, an input or another output."""
    sources = [path.resolve() for path in inputs if path]
    seen = set()
    for output in filter(None, outputs):
        target = output.resolve()
        if any(target == source or _is_same_file(target, source) for source in sources):
            raise InputError(f"{output} is an input; choose another name for the output")
        is_in_bag = target.name == "metadata.yaml" or target.suffix.lower() in (*_LOG_SUFFIXES, ".zstd")
        if target.is_dir() or (target.exists() and is_in_bag):
            raise InputError(
                f"{output} exists, and a folder or a log is never overwritten; choose another name"
            )
        if target in seen:
            raise InputError(f"{output} is named for two outputs")
        seen.add(target)


def _is_same_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yields a path to write a file or a folder to, which takes the real one's place if all goes well."""
    if path.exists() and not path.is_file() and not path.is_dir():
        yield path  # a pipe or a device, such as /dev/stdout
        return
    target = path.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".partial-") as folder:
            temporary = Path(folder, target.name)
            yield temporary
            temporary.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
