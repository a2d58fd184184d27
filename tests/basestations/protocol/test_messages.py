import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from basestations.protocol.messages import close, quantise
from tests.support import run


@given(st.lists(st.just(0) | st.floats(1e-30, 1e10), min_size=1), st.integers(1, 16))
def test_quantised_values_fit_their_bits_and_err_by_half_a_step_at_most(values, bits):
    values = np.array(values, dtype=float)
    sent, positive = quantise(values, bits), values > 0
    np.testing.assert_array_equal(sent > 0, positive)
    assert len({0, *sent}) <= 2**bits
    if positive.any():
        step = np.log(values.max() / values[positive].min()) / (2**bits - 1)
        assert abs(np.log(sent[positive] / values[positive])).max() <= step / 2 + 1e-12


@pytest.mark.parametrize("bits", [2, 5, 12])
def test_bits_set_the_size_of_a_report(bits):
    result = run({"backhaul.report_bits": bits}, trace=True)
    sizes = {message.bytes for message in result.trace.messages if message.kind == "report"}
    assert sizes == {24 + 16 + 64 * bits // 8 + 8}


def test_the_air_shows_what_coarse_reports_cost():
    def miss(bits):
        leakage = run({"backhaul.report_bits": bits, "protocol.scheme": "peak"}).leakage
        return max(cell.leakage_w / cell.limit_w for cell in leakage) - 1

    assert miss(3) > 0.1 > miss(8) > 1e-3 > miss(16)


def test_closeness_is_relative_entry_by_entry():
    assert close([1, 1e-20, np.inf], [1 + 1e-7, 1e-20, np.inf], 1e-6)
    for first, second in ([0, 1e-300], [np.inf, 1e300], [1e-20, 2e-20]):
        assert not close([1, first], [1, second], 1e-6)
