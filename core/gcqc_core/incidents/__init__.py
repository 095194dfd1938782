"""Incidents: their episodes, causes, handling and costs, and the silence of analysers."""
