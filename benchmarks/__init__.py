"""Latency, memory and quality, measurable on the device."""
