"""What wired and air nodes share: timers, the handshake, the clock, a peer's timeout and its link. No GNU Radio."""
