"""Builds this system's installer. `dev.py installer` runs it, with PyInstaller installed."""
