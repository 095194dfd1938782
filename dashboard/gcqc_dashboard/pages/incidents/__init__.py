"""Incidents: what is open, what probably caused it, which results it touched, and who is on it?"""
