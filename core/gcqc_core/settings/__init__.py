"""A site's settings: what `gcqc.toml` may hold (`schema`), and how it is read (`loading`)."""
