"""For planners that change the rate or the route, and keep the powers of `[link]`."""

from coopradio.phy.link.network import Network


def relay_power(network: Network) -> float:
    """A relay's power in the fallback plan, or the reference power if that plan has no relay."""
    if not network.fallback.slots:
        return min(1.0, network.peak_power)
    return float(network.fallback.slots[0][0].power.max())
