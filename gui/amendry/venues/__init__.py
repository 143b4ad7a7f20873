"""The venues' protocols, each behind the one `Connector` interface."""
