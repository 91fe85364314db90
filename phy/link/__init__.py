"""The stages of the source, the relay and the destination."""
