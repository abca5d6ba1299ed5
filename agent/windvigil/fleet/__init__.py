"""Running many gateways through the upstream broker: signed pushes and commands."""
