import numpy as np

from coopradio.phy.series import cos_sin, log


def test_cos_and_sin_agree_with_numpy_after_any_number_of_turns():
    cycles = np.arange(-1024, 1025) / 1024
    expected = np.exp(2j * np.pi * cycles)
    for turns in (0, 10**7):
        values = [complex(*cos_sin(turns + cycle)) for cycle in cycles]
        np.testing.assert_allclose(values, expected, rtol=0, atol=1e-6)


def test_log_agrees_with_numpy():
    values = np.concatenate([np.geomspace(1e-30, 1e30, 999), np.linspace(0.5, 2, 999)])
    values = values.astype(np.float32)
    np.testing.assert_allclose([log(x) for x in values], np.log(values.astype(float)), rtol=1e-6)
