"""The measured correlation as a function of the Gaussian one, with its inverse and bounds."""
