"""A Sparkplug edge node from `pysparkplug`, which pins an older paho-mqtt and so runs in an environment of its own.

Each line of its input is a command, and it answers each with a line.
"""

import sys
import time

import pysparkplug as psp

port, username, password = sys.argv[1:]


def power(value, alias):
    return psp.Metric(psp.get_current_timestamp(), "Active power", psp.DataType.INT16, value=value, alias=alias)


node = psp.EdgeNode("farm", "gateway", [], client=psp.Client(username=username, password=password))
for alias, name in enumerate(("T1", "T2")):
    node.register(psp.Device(name, [power(100, alias)]))
for command, *words in map(str.split, sys.stdin):
    if command == "connect":
        node.connect("127.0.0.1", port=int(port))
        while not node._connected:
            time.sleep(0.01)
    elif command == "disconnect":
        node.disconnect()
    else:
        node.update_device(words[0], [power(int(words[1]), None)])
    time.sleep(0.2)
    print("done", flush=True)
