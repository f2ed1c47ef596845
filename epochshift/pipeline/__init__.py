"""Takes input files through every stage and into the lake."""
