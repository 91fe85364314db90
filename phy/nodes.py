"""The numbers by which nodes go. Relay r is number r + 1, which is also its `sender` on the air."""

SOURCE = 0
DESTINATION = -1


def node_name(address: int) -> str:
    names = {SOURCE: "the source", DESTINATION: "the destination"}
    return names.get(address, f"relay {address - 1}")


def node_names(relays: int) -> dict[str, int]:
    """Each node's address, by the name that users give it."""
    names = {"source": SOURCE, "destination": DESTINATION}
    return names | {f"relay{relay}": relay + 1 for relay in range(relays)}
