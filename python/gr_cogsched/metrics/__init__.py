"""What a run measured, and whether its limits held. Both engines and both kinds of scenario use these."""
