"""Deribit FIX."""
