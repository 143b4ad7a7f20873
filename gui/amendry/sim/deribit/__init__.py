"""Deribit: one engine, behind a JSON-RPC face and a FIX face."""
