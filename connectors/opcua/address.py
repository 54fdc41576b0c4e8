"""OPC UA node addresses, as the site file writes them."""

import base64
import re
from typing import NamedTuple
from urllib.parse import unquote
from uuid import UUID

from connectors.errors import InputError

_ADDRESS = re.compile(r"(?:nsu=([^;]+);|ns=([0-9]{1,5});)? *([isgb])=(.+)")


class NodeAddress(NamedTuple):
    """`namespace` is a URI, or an index into the server's table of them."""

    namespace: str | int
    identifier: int | str | UUID | bytes

    def __str__(self) -> str:
        if isinstance(self.namespace, str):
            prefix = f"nsu={self.namespace.replace('%', '%25').replace(';', '%3B')};"
        else:
            prefix = f"ns={self.namespace};" if self.namespace else ""
        if isinstance(self.identifier, bytes):
            return f"{prefix}b={base64.b64encode(self.identifier).decode()}"
        kind = "i" if isinstance(self.identifier, int) else "s" if isinstance(self.identifier, str) else "g"
        return f"{prefix}{kind}={self.identifier}"


def parse_node(text: str) -> NodeAddress:
    """
    >>> parse_node("nsu=urn:plant:ops1;s=PT101")
    NodeAddress(namespace='urn:plant:ops1', identifier='PT101')
    """
    try:
        if (match := _ADDRESS.fullmatch(text.strip())) and int(match[2] or 0) < 2**16:
            return NodeAddress(unquote(match[1]) if match[1] else int(match[2] or 0), _identifier(match[3], match[4]))
    except ValueError:
        pass
    raise InputError(
        f'"{text}" is not an OPC UA node. Write it like "nsu=urn:plant:ops1;s=PT101" or "ns=2;i=1001"; '
        "pipetwin browse lists a server's nodes."
    )


def _identifier(kind: str, text: str) -> int | str | UUID | bytes:
    if kind == "i":
        if not 0 <= int(text) < 2**32:
            raise ValueError(text)
        return int(text)
    if kind == "b":
        return base64.b64decode(text, validate=True)
    return UUID(text) if kind == "g" else text
