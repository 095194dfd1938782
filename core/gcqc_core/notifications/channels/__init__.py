"""The words of a message, and its way out."""
