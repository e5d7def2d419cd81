"""Receive a device's alarms in your own program, over serial or Bluetooth.

    python examples/own_receiver.py serial:/dev/ttyACM0

`listen` speaks the wire protocol and reconnects; this acts on the JSON that it prints. To speak
the protocol yourself, see docs/guides/phone-app.md.
"""

import json
import subprocess
import sys

# --ack answers every alarm as it is printed. Leave it out if a person should answer on a phone.
command = [sys.executable, "-m", "seizure_advisor", "listen", *sys.argv[1:], "--ack", "--json"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listener:
    for line in listener.stdout or ():
        message = json.loads(line)
        if message["type"] == "fault":  # "heartbeat" means that the device itself has gone silent.
            print(f"Fault {message['code']}: {'on' if message['active'] else 'off'}", flush=True)
        elif message["type"] not in ("status", "history") and not message["silent"]:
            print(f"Wake someone: {message['kind']}", flush=True)
sys.exit(listener.returncode)
