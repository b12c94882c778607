"""The probability that a limit state fails."""
