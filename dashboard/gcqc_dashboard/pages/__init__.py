"""A module or package for each page. Pages draw what was stored or ask the core for it, and hold no rules."""
