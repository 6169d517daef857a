"""A second verifier, written from docs/verifying.md alone: verify.py EXPORT KEY. It checks hashes and the signature."""
import base64
import hashlib
import json
import sys

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey


def sha256(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def root(hashes: list[bytes]) -> bytes:
    if len(hashes) == 1:
        return hashes[0]
    left = 1 << (len(hashes) - 1).bit_length() - 1
    return sha256(b"\x01" + root(hashes[:left]) + root(hashes[left:]))


*entries, last = [json.loads(line) for line in open(sys.argv[1], encoding="utf-8")]
hashes = [sha256(b"\x00" + entry["leaf"].encode()) for entry in entries]
chain = bytes(32)
for index, entry in enumerate(entries):
    chain = sha256(b"\x01" + chain + hashes[index])
    assert (entry["index"], entry["chain"]) == (index, chain[:8].hex()), index
    if "text" in entry:
        assert sha256((entry["salt"] + entry["text"]).encode()).hex() == json.loads(entry["leaf"])["text_hash"], index

body, signatures = last["checkpoint"].split("\n\n")
origin, size, signed_root = body.split("\n")
assert (int(size), base64.b64decode(signed_root)) == (len(entries), root(hashes))
name, key_id, key = sys.argv[2].split("+", 2)
signed = [base64.b64decode(line.split()[2]) for line in signatures.splitlines() if line.split()[1] == name]
[signature] = [each[4:] for each in signed if each[:4].hex() == key_id]
Ed25519PublicKey.from_public_bytes(base64.b64decode(key)[1:]).verify(signature, (body + "\n").encode())
print(f"{origin} has {size} entries")
