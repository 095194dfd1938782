"""The state of each analyser, and what cannot be checked on it."""
