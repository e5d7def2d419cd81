"""The phone page: static files, to host anywhere that has HTTPS."""

from firmware_bridge.phone.site import make_server, write_page

__all__ = ["make_server", "write_page"]
