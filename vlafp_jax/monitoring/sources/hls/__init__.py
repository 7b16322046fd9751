"""HTTP Live Streaming (RFC 8216). The playlist is followed here; FFmpeg sees only the media."""
