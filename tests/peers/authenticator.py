"""Keys that would be in a device, in software. It answers one JSON request on each line.

For a passkey's assertion it also gives the verdict of py_webauthn, a second implementation.
"""
import base64
import hashlib
import json
import struct
import sys
import textwrap

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa, utils
from webauthn import verify_authentication_response
from webauthn.helpers import base64url_to_bytes, bytes_to_base64url, encode_cbor
from webauthn.helpers.exceptions import WebAuthnException

KEYS = {"ES256": ec.generate_private_key(ec.SECP256R1()), "Ed25519": ed25519.Ed25519PrivateKey.generate(), "RS256": rsa.generate_private_key(65537, 2048)}


def sha256(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def sign(kind: str, data: bytes) -> bytes:
    scheme = {"ES256": [ec.ECDSA(hashes.SHA256())], "Ed25519": [], "RS256": [padding.PKCS1v15(), hashes.SHA256()]}
    return KEYS[kind].sign(data, *scheme[kind])


def cose(spki: bytes) -> bytes:
    key = serialization.load_der_public_key(spki)
    if isinstance(key, ed25519.Ed25519PublicKey):
        return encode_cbor({1: 1, 3: -8, -1: 6, -2: key.public_bytes_raw()})
    numbers = key.public_numbers()
    if isinstance(key, rsa.RSAPublicKey):
        return encode_cbor({1: 3, 3: -257, -1: numbers.n.to_bytes(256, "big"), -2: numbers.e.to_bytes(3, "big")})
    return encode_cbor({1: 2, 3: -7, -1: 1, -2: numbers.x.to_bytes(32, "big"), -3: numbers.y.to_bytes(32, "big")})


def is_valid(key: dict, assertion: dict, challenge: bytes, rp_id: str, origin: str) -> bool:
    response = {"authenticatorData": assertion["authenticator_data"], "clientDataJSON": assertion["client_data_json"], "signature": assertion["signature"]}
    try:
        verify_authentication_response(
            credential={"id": key["id"], "rawId": key["id"], "type": "public-key", "response": response},
            expected_challenge=challenge, expected_rp_id=rp_id, expected_origin=origin, require_user_verification=True,
            credential_public_key=cose(base64url_to_bytes(key["public_key"])), credential_current_sign_count=0,
        )
    except WebAuthnException:
        return False
    return True


def passkey(kind: str) -> dict:
    spki = KEYS[kind].public_key().public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    return {"id": bytes_to_base64url(kind.encode()), "public_key": bytes_to_base64url(spki)}


def assertion(kind: str, wanted: dict, origin: str, fault: dict) -> dict:
    """`wanted` is the server's challenge. The members of `fault` replace the right values."""
    client = json.dumps({"type": "webauthn.get", "challenge": wanted["challenge"], "origin": origin, **fault.get("client", {})}).encode()
    data = sha256(fault.get("rp_id", wanted["rp_id"]).encode()) + bytes([fault.get("flags", 0b101)]) + bytes(4)
    parts = {"client_data_json": client, "authenticator_data": data, "signature": sign(fault.get("signer", kind), data + sha256(client))}
    made = {"id": passkey(kind)["id"], "nonce": wanted["nonce"], "user_handle": fault.get("user_handle", ""), **{name: bytes_to_base64url(part) for name, part in parts.items()}}
    return {"assertion": made, "is_valid": is_valid(passkey(kind), made, base64url_to_bytes(wanted["challenge"]), wanted["rp_id"], origin)}


def logged(consent: dict, origin: str) -> bool:
    """Checks a leaf's `consent` as docs/verifying.md says."""
    challenge = sha256(sha256(consent["text"].encode()) + consent["webauthn"]["nonce"].encode())
    return is_valid(consent["key"], {**consent["webauthn"], "signature": consent["signature"]}, challenge, consent["key"]["rp_id"], origin)


def fields(*parts: bytes) -> bytes:
    return b"".join(struct.pack(">I", len(part)) + part for part in parts)


def hardware_ssh_key(kind: str, text: str) -> dict:
    """A FIDO key's line, and its signature of `text`, as OpenSSH's PROTOCOL.u2f describes them."""
    public, flags_and_counter = KEYS[kind].public_key(), b"\x01\0\0\0\x07"
    header = fields(b"glassgate", b"", b"sha512")
    signature = sign(kind, sha256(b"ssh:") + flags_and_counter + sha256(b"SSHSIG" + header + fields(hashlib.sha512(text.encode()).digest())))
    if kind == "Ed25519":
        name, key = b"sk-ssh-ed25519@openssh.com", fields(public.public_bytes_raw())
    else:
        name, key = b"sk-ecdsa-sha2-nistp256@openssh.com", fields(b"nistp256", public.public_bytes(serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint))
        signature = fields(*(number.to_bytes(number.bit_length() // 8 + 1, "big") for number in utils.decode_dss_signature(signature)))
    key = fields(name) + key + fields(b"ssh:")
    blob = base64.b64encode(b"SSHSIG\0\0\0\x01" + fields(key) + header + fields(fields(name, signature) + flags_and_counter)).decode()
    return {"line": f"{name.decode()} {base64.b64encode(key).decode()}", "signature": f"-----BEGIN SSH SIGNATURE-----\n{textwrap.fill(blob, 70, break_on_hyphens=False)}\n-----END SSH SIGNATURE-----\n"}


for line in sys.stdin:
    name, *arguments = json.loads(line)
    print(json.dumps({"passkey": passkey, "assertion": assertion, "logged": logged, "hardware_ssh_key": hardware_ssh_key}[name](*arguments)), flush=True)
