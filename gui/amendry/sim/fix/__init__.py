"""The acceptor side of FIX 4.4, shared by the Deribit and Kraken faces."""
