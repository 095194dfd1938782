"""Watching folders: events, rescans, and a thread for each folder."""
