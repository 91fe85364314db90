"""The numbers by which nodes go. Relay r is number r + 1, which is also its `sender` on the air."""

SOURCE = 0
DESTINATION = -1


def node_name(address: int) -> str:
    names = {SOURCE: "the source", DESTINATION: "the destination"}
    return names.get(address, f"relay {address - 1}")
