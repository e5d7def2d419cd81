"""Which web addresses a link may use. An address can be a secret, so no message here quotes one."""

import ipaddress
import re
from urllib.parse import urlsplit

_LOCAL = "127.0.0.0/8 10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 ::1/128 fc00::/7 fe80::/10"
_LOCAL_NETWORKS = [ipaddress.ip_network(network) for network in _LOCAL.split()]
_LOCAL_NAME = r"[a-z][a-z0-9-]*|.+\.(local|localhost|lan|internal|home\.arpa)"
NOT_LOCAL = "plain HTTP is allowed only on the local network: use https://"
ANSWER_SUFFIX = "-ack"
_MAX_TOPIC = 64 - len(ANSWER_SUFFIX)


def is_local(address: str) -> bool:
    """Whether an IP address is this machine's or a home network's."""
    parsed = ipaddress.ip_address(address.partition("%")[0])
    return any(parsed in network for network in _LOCAL_NETWORKS)


def url_remedy(kind: str, url: str) -> str | None:
    """What is wrong with the address of a link of this kind, if anything."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError:
        return "its address has an impossible host or port: correct it"
    if parts.scheme not in ("http", "https") or not host or port == 0:
        return "write its address in full, from https://"
    if not re.fullmatch(r"[!-~]+", url):
        return "its address has a space or a letter that is not ASCII: copy it again"
    if "@" in parts.netloc:
        return "take the user and password out of its address, and put a token in the secrets file"
    if parts.scheme == "http" and not _looks_local(host):
        return NOT_LOCAL
    if kind == "ntfy" and (parts.query or parts.fragment):
        return "end its address with the topic, and put any token in the secrets file"
    if kind == "ntfy" and not re.fullmatch(rf".*/[\w-]{{1,{_MAX_TOPIC}}}", parts.path):
        return f"end its address with a topic of at most {_MAX_TOPIC} letters, digits, - and _"
    return None


def _looks_local(host: str) -> bool:
    """A name is checked again, by what it resolves to, before each connection."""
    try:
        return is_local(host)
    except ValueError:
        return re.fullmatch(_LOCAL_NAME, host) is not None
