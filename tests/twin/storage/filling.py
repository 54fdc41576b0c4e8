"""Putting known samples into a journal, and taking them on to a database."""

import numpy as np

from connectors.sample import Sample
from twin.storage.database import DatabaseUrl
from twin.storage.forwarder import Forwarder
from twin.storage.housekeeping import SEAL_AFTER


def noisy(signal, start, count, step=1.0, seed=0):
    values = np.random.default_rng(seed).normal(2e6, 1e3, count)
    return [Sample(signal, start + index * step, value) for index, value in enumerate(values.tolist())]


async def store(journal, samples):
    journal.add(samples)
    await journal.flush()


async def store_sealed(journal, clock, samples):
    await store(journal, samples)
    clock.advance(SEAL_AFTER + 1)
    journal.tidy()


def forwarder_to(journal, url):
    """One whose rounds the test runs itself."""
    return Forwarder(journal, DatabaseUrl(url))


def drain(forwarder):
    while forwarder.forward():
        pass
    forwarder.forward()


def forward_all(journal, url):
    forwarder = forwarder_to(journal, url)
    drain(forwarder)
    forwarder.disconnect()
    return forwarder
