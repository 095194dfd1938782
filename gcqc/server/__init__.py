"""The one process that serves: dashboard, watcher, sign-in, API and the private endpoint."""
