"""The scheduler's model of queues, channels and links, and the delays that follow from it."""
