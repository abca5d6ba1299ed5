"""Blade damage from vibration records: what a gateway needs to score one."""
