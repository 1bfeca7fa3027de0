"""Print the bearings that zeromq_publisher.grc sends."""

import sys

import pmt
import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if sys.argv[1:] else "tcp://127.0.0.1:5555")
socket.subscribe(b"")
while True:
    estimate = pmt.to_python(pmt.deserialize_str(socket.recv()))
    print(estimate["frame"], estimate["pilot"], estimate["azimuth_deg"].round(3), flush=True)
