"""The use cases of intake: recording files, and reading stored ones again."""
