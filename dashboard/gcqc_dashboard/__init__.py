"""The Streamlit dashboard: its pages, and the components that they share."""
