"""Kraken Prime over WebSocket."""
