"""The live service: feeds in, a durable log, decisions out."""
