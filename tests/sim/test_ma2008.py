import pytest

from coopradio.sim.studies import Lab, ma2008
from coopradio.sim.tally import jackknife

# Eb/N0 at SER 1e-4 from a separate calculation, good to 0.1 dB. One entry for each scheme.
REFERENCE_DB = {
    ("ISLS, flexible ratio", "II"): 13.02,
    ("OSLS, flexible ratio", "III"): 12.45,
    ("AF, flexible ratio", "I"): 14.44,
    ("ISLS, ratio 1", "III"): 13.12,
    ("OSLS, ratio 1", "I"): 15.66,
    ("AF, ratio 1", "II"): 15.59,
    ("loading, no relay", "I"): 16.66,
}


@pytest.mark.parametrize("key", REFERENCE_DB, ids=" in Case ".join)
def test_the_energy_needed_matches_the_reference(key):
    curve = ma2008.measure(Lab(quick=True), [key])[key]
    # A quick run has a standard deviation of 0.15 dB, most of it from the few channels drawn.
    assert curve.crossing("ser", 1e-4) == pytest.approx(REFERENCE_DB[key], abs=0.45)
    needed_db, reach = jackknife(curve.needed_db())
    assert needed_db == pytest.approx(curve.crossing("ser", 1e-4))
    assert 0.1 < reach < 0.6
