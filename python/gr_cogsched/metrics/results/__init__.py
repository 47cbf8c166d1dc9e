"""The keys of every result, with their types.

A result is a plain dict that is ready for JSON, so each is declared as a TypedDict. Keys in a class with `total=False`
are present only where their comment says. To add a key, declare it here, set it where mypy asks for it, and describe it
in the manual. If it has a physical unit, list it in `PhysicalKeys` and in metrics/physical.py too.
"""
