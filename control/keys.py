"""CURVE keys: one pair for the controller, and one that all its nodes share."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.auth import load_certificate

from coopradio.phy.errors import InputError

FILES = ("controller.key", "controller.key_secret", "node.key", "node.key_secret")
_MAX_FILE_BYTES = 2**16


@dataclass(frozen=True)
class Keys:
    """One side's own pair and the other side's public key, in Z85."""

    public: bytes
    secret: bytes = field(repr=False)
    peer: bytes


def make_keys(folder: Path) -> None:
    """Write the four FILES as ZeroMQ certificates. Only their owner can read the secret ones."""
    if old := [name for name in FILES if os.path.lexists(folder / name)]:
        raise InputError(f"{folder / old[0]} exists. Name another folder, or remove the old keys.")
    for side in ("controller", "node"):
        public, secret = (key.decode() for key in zmq.curve_keypair())
        text = f'metadata\n    version = "1"\ncurve\n    public-key = "{public}"\n'
        _write(folder / f"{side}.key_secret", f'{text}    secret-key = "{secret}"\n', 0o600)
        _write(folder / f"{side}.key", text, 0o644)


def load_keys(folder: Path | str, controller: bool) -> Keys:
    """The controller needs controller.key_secret and node.key. A node needs the other two."""
    own, other = ("controller", "node") if controller else ("node", "controller")
    public, secret = _read(Path(folder, f"{own}.key_secret"), True)
    return Keys(public, secret, _read(Path(folder, f"{other}.key"), False)[0])


def _write(path: Path, text: str, mode: int) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
        file.write(text)


def _read(path: Path, with_secret: bool) -> tuple[bytes, bytes]:
    fix = "Make keys with `coopradio keys DIR`, and copy them to each computer."
    if not path.is_file():
        raise InputError(f"There is no key file {path}. {fix}")
    try:
        if path.stat().st_size <= _MAX_FILE_BYTES:
            public, secret = load_certificate(path)
            if len(public) == 40 and not with_secret:
                zmq.curve_public(public)  # only to check its alphabet
                return public, b""
            if secret and len(secret) == 40 and zmq.curve_public(secret) == public:
                return public, secret
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {fix}") from None
    except (ValueError, IndexError, zmq.ZMQError):
        pass
    raise InputError(f"{path} holds no valid CURVE key. {fix}")
