"""The loop behind ``run``: it joins a source, the advisor, the state folder and the links."""
