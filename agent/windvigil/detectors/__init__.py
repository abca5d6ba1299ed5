"""What judges a turbine: heat, the risk of abnormal status, and blade vibration."""
