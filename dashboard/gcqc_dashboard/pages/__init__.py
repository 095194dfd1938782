"""A module for each page. Pages draw what was stored or ask the core for it, and hold no rule of their own."""
