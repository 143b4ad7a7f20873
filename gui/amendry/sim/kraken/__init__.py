"""Kraken Spot: one engine, behind a FIX face and a WebSocket face."""
