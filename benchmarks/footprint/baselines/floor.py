"""The floor: the agent's libraries, imported and not used. It lives until its input closes."""

import sqlite3  # noqa: F401
import sys

import numpy  # noqa: F401
import onnxruntime  # noqa: F401
import paho.mqtt.client  # noqa: F401
import pydantic  # noqa: F401

print("imported", flush=True)
sys.stdin.read()
