"""What the scheduler assumes of queues, channels and links, and the delays that follow."""
