"""Retention and Response: all components of one gas at a glance, then one control chart."""
