"""What is served over HTTP: pages, the API and metrics, and who may use them."""
