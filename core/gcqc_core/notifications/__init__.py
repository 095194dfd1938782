"""Whom to tell of what, the outbox, and the channels."""
