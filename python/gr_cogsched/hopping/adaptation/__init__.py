"""Keeps the rule up to date while a link runs: learning, solving again, and feedback on the prices."""
