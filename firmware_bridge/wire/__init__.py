"""The protocol that Bluetooth and serial carry."""
