"""The dialogs. Each is shown with `open`, because `exec` would stall every connection."""
