"""Running the user's function: batches, executors, and what is kept when it fails."""
