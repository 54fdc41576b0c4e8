"""The daemon: connectors, the engine, alarms and storage, running together."""

from twin.service.service import Service

__all__ = ["Service"]
