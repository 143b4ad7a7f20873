"""The window. It shows the desk and passes on what the trader does, and names no venue."""
