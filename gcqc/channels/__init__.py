"""Notification channels: the words of a message, and its way out."""
