"""Plotly figures. None fixes an axis range: assets/live.js takes a fixed range to mean that someone has zoomed."""
