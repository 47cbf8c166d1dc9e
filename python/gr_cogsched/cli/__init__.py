"""Scenario files, commands and reports. Private: scripts use `gr_cogsched.solve`, `run`, `sense` and `survey`."""
