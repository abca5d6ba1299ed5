"""Training and judging the forecast of abnormal status. Only `training` needs PyTorch."""
