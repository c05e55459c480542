import pytest

from qiskit_qgvl.support.printing import Tabulated, fidelity_text, kept_text


class Sparse(Tabulated):
    def _table(self):
        return "Title", [("a", "1"), ("a longer name", None), ("<b>", "")]


def test_a_row_without_a_value_is_left_out_of_text_and_html():
    assert str(Sparse()).splitlines() == ["Title", "  a    1", "  <b>  "]
    assert "longer" not in Sparse()._repr_html_()
    assert "&lt;b&gt;" in Sparse()._repr_html_()


@pytest.mark.parametrize("exponent", range(1, 17))
def test_an_acceptance_below_1_never_reads_as_1(exponent):
    acceptance = 1 - 10.0**-exponent
    shown = float(kept_text(acceptance).split()[-1])
    assert shown < 1
    assert shown == pytest.approx(acceptance, abs=1e-12)


def test_a_given_infidelity_is_shown_and_rounding_is_not():
    assert fidelity_text(1.0, 2e-30) == "1.00000000  (1 - 2.000e-30)"
    assert fidelity_text(1 - 1e-15) == fidelity_text(1.0, 0.0) == "1.00000000"
