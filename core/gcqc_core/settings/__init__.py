"""A site's settings: what `gcqc.toml` may hold (`schema`, `methods`), and how it is read (`loading`)."""
