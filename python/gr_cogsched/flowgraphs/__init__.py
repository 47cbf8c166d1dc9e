"""Blocks wired into whole systems. Private: build your own flowgraphs from `gr_cogsched.blocks`."""
