"""What every layer needs: array types, argument checks, random draws, compilation, the slot clock and files."""
