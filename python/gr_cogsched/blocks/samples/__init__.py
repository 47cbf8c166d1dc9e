"""What the blocks that handle samples share: reading windows of a stream by their time, and making bursts."""
