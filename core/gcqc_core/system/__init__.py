"""What differs between operating systems: private files, long paths, and files that others hold open."""
