"""Host names and IP addresses."""

import ipaddress


def is_loopback(host: str | None) -> bool:
    address = address_of(host)
    return address.is_loopback if address else host == "localhost"


def address_of(host: str | None) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """None for a name."""
    try:
        address = ipaddress.ip_address(host or "")
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
