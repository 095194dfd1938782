"""Files in: the ISO 23219 reader and writer, the folder watcher and the pipeline."""
