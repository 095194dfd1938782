"""The one process that serves: dashboard, watcher, health and the private endpoint."""
