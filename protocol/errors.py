"""Errors that mean the peer broke the protocol. Misuse by the caller raises ValueError instead."""


class ProtocolError(Exception):
    """A frame, or a field in it, is not what the protocol allows."""


class VersionError(ProtocolError):
    """The frame belongs to another version of the wire."""
