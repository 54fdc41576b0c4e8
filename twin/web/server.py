"""The daemon behind its web server, from binding the port to a clean stop."""

import asyncio
import contextlib
import errno
import gc
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator, Sequence

import structlog
import uvicorn
from fastapi import APIRouter

from connectors.errors import InputError
from twin.service import systemd
from twin.service.service import Service
from twin.web.app import create_app
from twin.web.process import tune_process
from twin.web.tls import server_options

CLOSING_PATIENCE = 2  # s, with a client that has stalled
_TICKS_IN_A_MINUTE = 600  # of uvicorn's main loop

log = structlog.get_logger()


def listen(host: str, port: int) -> socket.socket:
    """Bind before anything slow is done, so that a taken port is refused at once. Port 0 picks a free one."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)[0]
        listener = socket.create_server(address[:2], family=family)
    except (socket.gaierror, UnicodeError):
        raise InputError(f'cannot listen on {host}:{port}: "{host}" is no known host. Check --listen.') from None
    except OSError as error:
        causes = {
            errno.EADDRINUSE: f"port {port} is already in use. Stop what holds it, or give another with --listen",
            errno.EADDRNOTAVAIL: f"{host} is not an address of this machine. Check --listen",
            errno.EACCES: "permission denied. Give a port above 1023 with --listen",
        }
        cause = causes.get(error.errno or 0) or os.strerror(error.errno or 0)
        raise InputError(f"cannot listen on {host}:{port}: {cause}.") from None
    # asyncio sets this only on sockets that name their protocol; without it each small reply waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, on_started: Callable[[], None], each_minute: Callable[[], None]) -> None:
        super().__init__(config)
        self._on_started = on_started
        self._each_minute = each_minute

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._on_started()

    async def on_tick(self, counter: int) -> bool:
        if counter % _TICKS_IN_A_MINUTE == _TICKS_IN_A_MINUTE - 1:
            await asyncio.to_thread(self._each_minute)
        return await super().on_tick(counter)

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """`serve` handles them. uvicorn would raise SIGTERM again once it has stopped, before the journal has."""
        yield


async def serve(
    service: Service,
    listener: socket.socket,
    routers: Sequence[APIRouter] = (),
    on_ready: Callable[[str], None] | None = None,
) -> None:
    """Run a service that has not been entered, until SIGTERM, SIGINT or cancellation. `on_ready` is told the URL."""

    def ready() -> None:
        host, port = listener.getsockname()[:2]
        scheme = "https" if service.site.web.tls_certificate else "http"
        url = f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
        gc.freeze()  # or every full collection walks over all that the libraries have loaded, and delays the alarms
        systemd.notify("READY=1")
        log.info("serving", url=url, data_dir=str(service.data_dir))
        if on_ready is not None:
            on_ready(url)

    with listener:
        tune_process()
        options = server_options(service.site.web)
        async with service:
            app = create_app(service, routers=routers)
            config = uvicorn.Config(
                app, log_config=None, lifespan="off", timeout_graceful_shutdown=CLOSING_PATIENCE, **options
            )
            server = _Server(config, ready, app.state.guard.sessions.note_time)
            with _signals(service, server):
                try:
                    await server.serve([listener])
                except asyncio.CancelledError:
                    service.stopping = True
                    if server.started:
                        await server.shutdown([listener])
                    raise
    log.info("stopped")


@contextlib.contextmanager
def _signals(service: Service, server: uvicorn.Server) -> Iterator[None]:
    loop = asyncio.get_running_loop()

    def stop(*_: object) -> None:
        service.stopping = server.should_exit = True
        systemd.notify("STOPPING=1")

    def reload(*_: object) -> None:
        asyncio.run_coroutine_threadsafe(service.reload("SIGHUP"), loop)

    handlers = {
        getattr(signal, name): handler
        for name, handler in (("SIGTERM", stop), ("SIGINT", stop), ("SIGHUP", reload))
        if hasattr(signal, name)
    }
    if threading.current_thread() is not threading.main_thread():
        handlers = {}
    previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
