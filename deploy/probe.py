"""Exits with 0 if the daemon on this port, 8080 unless one is given, is ready. It may speak TLS or not."""

import ssl
import sys
from contextlib import suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection

port = int(sys.argv[1]) if sys.argv[1:] else 8080
# Nothing secret is sent, and the certificate is for a name other than loopback's.
unchecked = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
unchecked.check_hostname, unchecked.verify_mode = False, ssl.CERT_NONE
for link in (
    HTTPConnection("127.0.0.1", port, timeout=4),
    HTTPSConnection("127.0.0.1", port, timeout=4, context=unchecked),
):
    with suppress(OSError, HTTPException):
        link.request("GET", "/readyz")
        sys.exit(link.getresponse().status != 200)
sys.exit(1)
