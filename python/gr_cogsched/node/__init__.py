"""What every node needs, whatever its protocol: timers on the radio's time. No GNU Radio here."""
