"""Hierarchical blocks, each of which is all that one radio does. They suit simulated radios and USRPs alike."""
