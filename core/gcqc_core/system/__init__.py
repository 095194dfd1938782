"""What differs between operating systems: private files, long paths, files that others hold open, and memory."""
