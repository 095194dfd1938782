"""The exports of chromatography data systems, each read with no settings."""
