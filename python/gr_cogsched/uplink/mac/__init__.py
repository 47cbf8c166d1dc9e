"""The uplink's protocol: its slot, the reports and grants, and the controllers of the station and the users."""
