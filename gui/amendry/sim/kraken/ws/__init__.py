"""Kraken Spot WebSocket v2: a private socket, a public socket and the REST token call."""
