"""Kraken Spot FIX: a trading session and a market-data session."""
