"""The floors: the agent's libraries imported, and with a path given, that ONNX model run once.

It lives until its input closes.
"""

import sqlite3  # noqa: F401
import sys

import numpy
import onnxruntime
import paho.mqtt.client  # noqa: F401
import pydantic  # noqa: F401

if sys.argv[1:]:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(sys.argv[1], options, ["CPUExecutionProvider"])
    (features,) = session.get_inputs()
    session.run(None, {features.name: numpy.zeros((1, features.shape[1]), numpy.float32)})
print("imported", flush=True)
sys.stdin.read()
