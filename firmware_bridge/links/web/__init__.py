"""Links that call a service on the web. Only these load TLS."""
