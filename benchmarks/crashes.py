"""SIGKILL at random moments, with the database stopping and starting: is everything there exactly once?

python -m benchmarks.crashes [KILLS [SEED]]     (with a database, as for the storage tests)
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.twin.service.crashes import campaign
from tests.twin.storage.servers import open_server, scratch_database


def main(kills=50, seed=1):
    with closing(open_server()) as server, scratch_database(server.url) as url, tempfile.TemporaryDirectory() as folder:
        outcome = campaign(Path(folder), server, url, kills, seed)
    print(f"{kills} kills, {outcome.outages} outages of the database")
    print("checked: " + ", ".join(f"{count:,} {kind}" for kind, count in outcome.due.items()))
    print(f"missing or doubled: {len(outcome.wrong)}", *outcome.wrong[:10])
    print(f"the oldest sample lost was read {outcome.oldest_lost:.2f} s before a kill (1 s is allowed)")
    return bool(outcome.wrong)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
