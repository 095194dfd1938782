"""The use cases that write: each records a change, and judges what it touched, in one transaction."""
