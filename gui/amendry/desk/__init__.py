"""What the trader does: submit, pace, settle, reconcile and undo. It uses asyncio, and no Qt."""
