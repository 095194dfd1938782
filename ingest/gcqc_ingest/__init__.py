"""Files in: the readers of ISO 23219 and of tables, the writer, the folder watcher and the pipeline."""
