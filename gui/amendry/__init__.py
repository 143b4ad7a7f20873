"""A desktop blotter for amending working orders on Deribit and Kraken."""

__version__ = "0.1.0"
