"""Doctor's checks, and the systemd units."""
