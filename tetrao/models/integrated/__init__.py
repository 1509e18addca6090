"""The integrated population model: counts, rings and broods in one likelihood."""
