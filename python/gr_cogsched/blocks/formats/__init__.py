"""What travels between blocks, in GNU Radio's terms: our messages, PDUs, stream tags, and gr-uhd's commands."""
