"""What the commands do.

`solving.py` and `running.py` serve both kinds of scenario, through the interface in `kinds.py`. `hopping/` and
`uplink/` implement it. The other folders hold the remaining commands.
"""
