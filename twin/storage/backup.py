"""A copy of a data directory, made while its daemon runs or not."""

import os
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from connectors.drafts import drafted
from connectors.errors import InputError
from twin.storage.journal_file import is_damage, open_to_read


def back_up(files: Sequence[Path], folder: Path) -> None:
    """Only their owner may read the copies, since they hold the hashes of passwords. None is ever written over."""
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(f"{folder} holds a {taken[0]} already. Give a new folder for each backup.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for file in files:
        try:
            with drafted(folder / file.name) as draft, closing(open_to_read(file)) as source:
                draft.touch(mode=0o600)
                source.execute("VACUUM INTO ?", (str(draft.absolute()),))
                with draft.open("rb+") as copy:
                    os.fsync(copy.fileno())
        except sqlite3.Error as error:
            mend = " `pipetwin data check` says more." if is_damage(error) else ""
            raise InputError(f"cannot back up {file} into {folder}: {error}.{mend}") from None
