"""Reading and writing the files of keys, certificates and revocation lists. Nothing is ever overwritten."""

import contextlib
import os
import re
import stat
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from cryptography import x509

from loadshare.errors import InputError
from loadshare.text import decode

_PEM_BLOCK = re.compile(r"-----BEGIN (CERTIFICATE|X509 CRL)-----.*?-----END \1-----", re.DOTALL)


class Contents(NamedTuple):
    certificates: list[x509.Certificate]
    revocations: list[x509.CertificateRevocationList]
    padded: Sequence[x509.Certificate] = ()  # those of a file that goes on with something else


def read(key: str, path: Path, remedy: str) -> bytes:
    """`key` is the configuration's name for the file, and `remedy` says how to get one."""
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"[opcua]: {key} {path} does not exist; {remedy}") from None
    except OSError as error:
        advice = "check its owner, or use sudo"
        raise InputError(f"[opcua]: {key} {path} cannot be read: {error.strerror}; {advice}") from None


def as_pem(data: bytes) -> str | None:
    """The text of a PEM file, in whichever encoding an editor saved it."""
    with contextlib.suppress(UnicodeError):
        if b"-----BEGIN" in data.replace(b"\0", b""):
            return decode(data)
    return None


def read_contents(key: str, path: Path, remedy: str) -> Contents:
    """By what the file holds, whatever its name."""
    data, found = read(key, path, remedy), Contents([], [])
    try:
        if text := as_pem(data):
            blocks = list(_PEM_BLOCK.finditer(text))
            if len(blocks) != len(re.findall("-----BEGIN (?:CERTIFICATE|X509 CRL)-", text)):
                raise ValueError("cut short")
            for block in blocks:
                if block[1] == "CERTIFICATE":
                    found.certificates.append(x509.load_pem_x509_certificate(block[0].encode()))
                else:
                    found.revocations.append(x509.load_pem_x509_crl(block[0].encode()))
        else:
            try:
                found.revocations.append(x509.load_der_x509_crl(data))
            except ValueError:
                chain, rest = der_chain(data)
                found = Contents(chain, [], chain if rest else ())
        if not any(found):
            raise ValueError("empty")
    except (ValueError, x509.InvalidVersion):
        raise InputError(
            f"[opcua]: {key} {path} is not a DER or PEM certificate or revocation list; replace it"
        ) from None
    return found


def der_chain(data: bytes) -> tuple[list[x509.Certificate], bytes]:
    """OPC UA sends a chain as one certificate after another. Some servers pad it: that is returned too."""
    found: list[x509.Certificate] = []
    while data:
        digits = data[1] & 0x7F if len(data) > 1 else 0
        end = 2 + digits + int.from_bytes(data[2 : 2 + digits])
        try:
            found.append(x509.load_der_x509_certificate(data[:end]))
        except ValueError:
            if not found:
                raise
            break
        data = data[end:]
    return found, data


def write(files: dict[Path, tuple[bytes, int]]) -> None:
    """Each path's data and mode. An old file is kept as .old, and gives the new one its owner and mode.

    All are complete before any takes its place, so that a failure leaves a pair as it was.
    """
    stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}"
    drafts = {path: path.with_name(f"{path.name}.{stamp}.new") for path in files}
    try:
        for path, (data, mode) in files.items():
            _draft(drafts[path], data, mode, path)
        for path, draft in drafts.items():
            if os.path.lexists(path):
                path.rename(path.with_name(f"{path.name}.{stamp}.old"))
            draft.rename(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}; check its owner, or use sudo"
        ) from None
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def _draft(draft: Path, data: bytes, mode: int, replacing: Path) -> None:
    draft.parent.mkdir(parents=True, exist_ok=True)
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        if replacing.exists():
            old = replacing.stat()
            os.fchown(file.fileno(), old.st_uid, old.st_gid)
            mode = stat.S_IMODE(old.st_mode) & (mode | 0o040)  # a group may read a key; the world may not
        os.fchmod(file.fileno(), mode)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
