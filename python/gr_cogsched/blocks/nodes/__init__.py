"""Whole radios as hierarchical blocks. This is the only place where a radio's parts are wired.

Companion and the commands build the same blocks. The commands also use a block's `parts`, to watch them, and its
arguments that start with an underscore. Neither is public.
"""
