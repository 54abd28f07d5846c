"""The kernel and its parts. Python enters it by ``kernel.advance``, with ``layout``'s arrays."""
