"""Deribit JSON-RPC v2 over WebSocket."""
