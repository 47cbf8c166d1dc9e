"""What a receiver measures from samples: energy, the noise floor and pilot gains. No GNU Radio here."""
