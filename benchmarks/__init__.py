"""Speed, memory and accuracy, each measured beside a peer or a known truth."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
