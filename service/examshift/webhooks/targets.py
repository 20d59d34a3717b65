"""Where a webhook may be sent: public addresses only, unless the deployment says otherwise."""

import socket
from collections.abc import Callable
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

import httpx2

from examshift_engine import Fault, InputError

Resolver = Callable[[str], list[str]]
_NAT64 = ip_network("64:ff9b::/96")


def resolve(host: str) -> list[str]:
    return list(
        dict.fromkeys(str(found[4][0]) for found in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM))
    )


def is_public(address: IPv4Address | IPv6Address) -> bool:
    if isinstance(address, IPv6Address):
        # These forms carry an IPv4 address, and lead where it does.
        translated = IPv4Address(int(address) & 0xFFFFFFFF) if address in _NAT64 else None
        if inner := address.ipv4_mapped or address.sixtofour or translated:
            return is_public(inner)
        if address.is_site_local:
            return False
    return address.is_global and not (address.is_multicast or address.is_reserved)


def _refuse(message: str) -> InputError:
    return InputError(Fault(message, field="url"))


def parse_target(url: str) -> httpx2.URL:
    try:
        parsed = httpx2.URL(url)
        usable = parsed.scheme in ("http", "https") and parsed.host and 0 < (parsed.port or 80) < 2**16
    except (httpx2.InvalidURL, UnicodeError, ValueError):
        usable = False
    if not usable:
        raise _refuse("give an http or https address")
    if parsed.userinfo:
        raise _refuse("the address cannot hold a password; the receiver should check the signature instead")
    return parsed


def allowed_addresses(url: httpx2.URL, allow_private: bool, resolver: Resolver | None = None) -> list[str]:
    """The addresses to connect to. Connecting to these, not to the name, defeats a name that changes."""
    host = url.raw_host.decode()
    try:
        addresses = (resolver or resolve)(host)
    except (OSError, UnicodeError):
        raise _refuse(f"the host {host} was not found") from None
    if not allow_private and not all(is_public(ip_address(address)) for address in addresses):
        raise _refuse(f"{host} is a private address; EXAMSHIFT_WEBHOOK_PRIVATE_ADDRESSES=true allows those")
    return addresses
