"""Logs on standard error: one JSON object a line, or plain text at a terminal."""

import logging
import sys
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

# These log every retry, or every request. The connectors and outputs log the first failure and the recovery.
_QUIETED = {
    "asyncua": logging.CRITICAL,
    "pymodbus": logging.CRITICAL,
    "mqtt": logging.CRITICAL,
    "httpx": logging.WARNING,
    "uvicorn": logging.WARNING,
}


def configure_logs(line: str) -> None:
    """Send our logs, the libraries' and Python's warnings through one renderer."""

    def name_line(_logger: Any, _method: str, event: EventDict) -> EventDict:
        event["line"] = line
        return event

    context: list[Processor] = [structlog.stdlib.add_log_level, structlog.processors.TimeStamper("iso", utc=True)]
    if sys.stderr.isatty():
        plain = structlog.dev.plain_traceback
        rendering: list[Processor] = [structlog.dev.ConsoleRenderer(repr_native_str=True, exception_formatter=plain)]
    else:
        rendering = [name_line, structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    formatter = structlog.stdlib.ProcessorFormatter
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        formatter(foreign_pre_chain=context, processors=[formatter.remove_processors_meta, *rendering])
    )
    logging.basicConfig(handlers=[handler], level=logging.INFO, force=True)
    logging.captureWarnings(True)
    for name, level in _QUIETED.items():
        logging.getLogger(name).setLevel(level)
    structlog.configure([*context, formatter.wrap_for_formatter], logger_factory=structlog.stdlib.LoggerFactory())
