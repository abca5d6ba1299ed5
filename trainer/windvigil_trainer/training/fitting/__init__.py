"""The learners, and their export to ONNX."""
