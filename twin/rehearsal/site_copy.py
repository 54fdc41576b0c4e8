"""The copy of a site file that reads the simulator, and reaches nothing real."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from connectors.drafts import drafted
from connectors.errors import InputError
from connectors.opcua.certificates import create_key_pair
from connectors.sources import Host, KeyPair, SerialPort
from simulators.plc import LOOPBACK
from twin.rehearsal.generated_sources import generate_sources
from twin.site import Site, load_site
from twin.site.loader import parse_toml

_HEADER = "# Written by pipetwin's simulator, which writes it anew at each start.\n"
_SUFFIX = "-simulated"
_LOGIN = ("username", "password", "user_certificate", "user_private_key")
_SECURITY = ("certificate", "private_key", "trust", "application_uri", "tls")


class SiteCopy:
    """It has a name of its own, no alarm outputs and no database, so nothing simulated can pass for the plant's."""

    def __init__(self, site: Site, path: Path, scan: float) -> None:
        """A site with no sources is given some, read each `scan` seconds."""
        if path.exists() and not path.read_bytes().startswith(_HEADER.encode()):
            raise InputError(f"{path} exists, and the simulator did not write it. Name another file.")
        self.path = path.absolute()
        self._data: dict[str, Any] = _with_whole_paths(parse_toml(site.path), site.path.parent.resolve())
        self._data["name"] = site.name.removesuffix(_SUFFIX)[:90] + _SUFFIX
        self._data.pop("outputs", None)
        self._data.get("storage", {}).pop("database", None)
        if not site.sources:
            self._data |= generate_sources(site, scan)

    def load(self) -> Site:
        """The copy as it stands. Nothing is left on disk, where a twin might find it half done."""
        with tempfile.TemporaryDirectory() as folder:
            return load_site(self._write(Path(folder) / self.path.name))

    def save(self) -> Site:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with drafted(self.path) as draft:
            self._write(draft)
        return load_site(self.path)

    def _write(self, path: Path) -> Path:
        path.write_text(_HEADER + tomli_w.dumps(self._data), encoding="utf-8")
        return path

    def key_pair(self, owner: str) -> KeyPair:
        """The `simulator`'s or the `twin`'s, made once and kept beside the copy."""
        folder = self.path.with_name(f"{self.path.stem}-certificates")
        pair = KeyPair(folder / f"{owner}.pem", folder / f"{owner}.key")
        if not all(file.exists() for file in pair):
            create_key_pair(pair, f"urn:pipetwin:{owner}", [LOOPBACK, "localhost"])
        return pair

    def redirect(self, name: str, endpoints: Sequence[Host | SerialPort], keep_login: bool) -> None:
        """Point a source at its simulated endpoint, and at its backup if it has one."""
        first, *backups = endpoints
        source = self._data["sources"][name]
        for key in (
            "backup",
            "baudrate",
            "parity",
            "stopbits",
            "bytesize",
            "client_id",
            *(() if keep_login else _LOGIN + _SECURITY),
        ):
            source.pop(key, None)
        scheme = "opc.tcp://" if "url" in source else ""
        if isinstance(first, SerialPort):
            source["port"] = first.path
        elif scheme:
            source["url"] = f"{scheme}{first}"
        else:
            source["host"], source["port"] = first
        if backups:
            source["backup"] = f"{scheme}{backups[0]}"

    def secure(self, name: str) -> None:
        """Give an OPC UA source a certificate, and pin the simulator's."""
        ours, trusted = self.key_pair("twin"), self.key_pair("simulator").certificate
        files = {"certificate": ours.certificate, "private_key": ours.private_key, "trust": trusted}
        self._data["sources"][name] |= {key: str(file) for key, file in files.items()}


def _with_whole_paths(value: Any, folder: Path) -> Any:
    """The copy lies in another folder than the tables and certificates that the site names."""
    if isinstance(value, Mapping):
        return {key: each if key == "name" else _with_whole_paths(each, folder) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_whole_paths(each, folder) for each in value]
    if isinstance(value, str) and "." in value:
        for written in (value.strip(), value.strip().replace("\\", "/")):
            if os.path.isfile(folder / written):
                return str(folder / written)
    return value
