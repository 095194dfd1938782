"""Plotly figures.

None fixes an axis range: the dashboard's live.js takes a fixed range to mean that someone has zoomed.
"""
