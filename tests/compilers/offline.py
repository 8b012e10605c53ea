"""`python offline.py CODE`, in a new network namespace: runs the code, and prints how often it tried to get out.

Only the loopback device is up, which omc's server needs. A name lookup is a datagram, and the rest has no route.
"""

import fcntl
import socket
import struct
import sys
from pathlib import Path

SET_FLAGS, UP = 0x8914, 1  # SIOCSIFFLAGS and IFF_UP

assert [name for _, name in socket.if_nameindex() if name.startswith(("en", "eth", "wl"))] == []
fcntl.ioctl(socket.socket(), SET_FLAGS, struct.pack("16sH22x", b"lo", UP))
try:
    exec(sys.argv[1])
finally:
    lines = [line.split() for line in Path("/proc/net/snmp").read_text().splitlines()]
    counts = {names[0]: dict(zip(names, lines[2 * i + 1], strict=True)) for i, names in enumerate(lines[::2])}
    print("attempts:", int(counts["Ip:"]["OutNoRoutes"]) + int(counts["Udp:"]["OutDatagrams"]))
