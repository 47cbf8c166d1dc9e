"""Every message and radio command, defined once. No GNU Radio here."""
