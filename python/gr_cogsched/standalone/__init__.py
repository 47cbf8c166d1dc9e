"""Radios that stand alone: control over the air, and traffic both ways. No GNU Radio here.

One node is the master, whose clock all follow: a link's receiver, or a cell's base station. docs/nodes.md has the
protocol. Start with `layout.py` and `node.py`.

    the slot      layout, pace, radio (what a node asks of its host)
    control       signalling, master, follower, beacon_check, bodies, levels
    data          sensor, sender, train, listener, pilots, forecast, rate_choice
    a link        link, hopper
    a cell        cell, station, uplink_grants, downlink, user, user_traffic
"""
