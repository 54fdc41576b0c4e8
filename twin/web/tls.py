"""What the site's `[web]` section asks of the HTTP server."""

import ssl
from typing import Any

from connectors.errors import InputError
from twin.site.web import WebSettings


def server_options(settings: WebSettings) -> dict[str, Any]:
    """Keywords for `uvicorn.Config`."""
    options: dict[str, Any] = {
        "access_log": False,  # a sign-in link carries a token
        "server_header": False,
        "ws": "none",
        "proxy_headers": bool(settings.trusted_proxies),
        "forwarded_allow_ips": list(settings.trusted_proxies),
    }
    if settings.tls_certificate is not None:
        context = _tls_context(settings)
        options["ssl_context_factory"] = lambda config, default: context
    return options


def _tls_context(settings: WebSettings) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    for key, path in (("tls_certificate", settings.tls_certificate), ("tls_key", settings.tls_key)):
        try:
            if path is not None:
                path.open("rb").close()
        except OSError as error:
            raise InputError(f"web.{key}: cannot read {path}: {error.strerror}.") from None
    # Never None, or OpenSSL would ask on the terminal.
    password = settings.tls_key_password.reveal() if settings.tls_key_password else ""
    try:
        context.load_cert_chain(str(settings.tls_certificate), settings.tls_key, password)
    except ssl.SSLError as error:
        mismatched = error.reason == "KEY_VALUES_MISMATCH"
        why = "the key is another certificate's" if mismatched else "both must be PEM, and tls_key_password the key's"
        raise InputError(f"web.tls_certificate: cannot use {settings.tls_certificate} with its key: {why}.") from None
    return context
