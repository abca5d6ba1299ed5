"""What a recipe finds and how often it is wrong, on public data: python -m benchmarks.alarm_quality

The data is EDP Open Data (CC BY-SA 4.0) and ENGIE's La Haute Borne.
See docs/reference/development.md.
"""
