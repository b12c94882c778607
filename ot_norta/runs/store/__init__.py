"""Runs that survive a crash: the file, what identifies its function, and the replay."""
