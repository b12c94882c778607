"""Speed, memory and accuracy, each measured against a peer or a baseline in the same run."""
