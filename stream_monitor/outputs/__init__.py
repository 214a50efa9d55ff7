"""Results for people and for Prometheus."""
