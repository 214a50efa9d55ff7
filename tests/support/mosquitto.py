"""The real Mosquitto, with its own client as the publisher."""

import subprocess

from support.programs import running
from support.waiting import free_port

LOGIN = {"STREAM_MONITOR_MQTT_USERNAME": "monitor", "STREAM_MONITOR_MQTT_PASSWORD": "sesame"}


class Mosquitto:
    def __init__(self, program, folder):
        self.program, self.folder, self.port = program, folder, free_port()
        self.plan = (
            f'[trials.t]\nunits = 2\n[mqtt]\nhost = "127.0.0.1"\nport = {self.port}\ntopic = "plant/{{unit}}/events"\n'
        )
        subprocess.run([program("mosquitto_passwd"), "-c", "-b", folder / "passwords", *LOGIN.values()], check=True)
        # `user` matters only to root, whom Mosquitto would otherwise turn into someone who cannot read this folder.
        (folder / "mosquitto.conf").write_text(
            f"listener {self.port} 127.0.0.1\npassword_file {folder}/passwords\nuser root\n"
        )

    def running(self):
        return running(
            [self.program("mosquitto"), "-c", self.folder / "mosquitto.conf"], self.port, self.folder / "mosquitto.log"
        )

    def publish(self, unit, *payloads, site="plant", qos=1):
        command = [
            self.program("mosquitto_pub"),
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            "-u",
            "monitor",
            "-P",
            "sesame",
        ]
        for payload in payloads:
            subprocess.run([*command, "-q", str(qos), "-t", f"{site}/{unit}/events", "-m", payload], check=True)
