"""The service on Kafka. docs/kafka.md gives the topics and the commit order."""
