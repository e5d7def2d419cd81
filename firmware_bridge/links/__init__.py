"""The ways out of the device. Each link has a thread, and is imported only when it is named."""
